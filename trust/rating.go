package trust

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	maxNameBytes = 256
	maxValue     = 1e30
)

// Times are stored as Unix nanoseconds.
var (
	earliestTime = time.Date(1700, 1, 1, 0, 0, 0, 0, time.UTC)
	latestTime   = time.Date(2260, 1, 1, 0, 0, 0, 0, time.UTC)
)

// Rating is one opinion. Of ratings with the same rater, subject and ref only
// the newest counts, and of equally new ones the last submitted. Those with different refs add up.
type Rating struct {
	Rater   string
	Subject string
	// Value is praise if positive and a complaint if negative. Zero withdraws
	// an earlier rating.
	Value float64
	// Time may be zero: a peer then uses the moment of submission, and Rank
	// takes the rating for newer than any that has a time.
	Time time.Time
	// Ref optionally names what was rated, such as one trade.
	Ref string
}

// Clean returns the rating with its names in canonical form, or says which
// limit it breaks.
func (r Rating) Clean() (Rating, error) {
	var err error
	if r.Rater, err = CleanName(r.Rater); err != nil {
		return r, fmt.Errorf("rater: %w", err)
	}
	if r.Subject, err = CleanName(r.Subject); err != nil {
		return r, fmt.Errorf("subject: %w", err)
	}
	if r.Ref, err = cleanText(r.Ref); err != nil {
		return r, fmt.Errorf("ref: %w", err)
	}
	if !(math.Abs(r.Value) <= maxValue) {
		return r, fmt.Errorf("value %v is out of range: use a finite number between -1e30 and 1e30", r.Value)
	}
	if r.Value == 0 {
		r.Value = 0 // not -0, whose bits differ
	}
	if !r.Time.IsZero() && (r.Time.Before(earliestTime) || r.Time.After(latestTime)) {
		return r, fmt.Errorf("time %s is out of range: use one in the years 1700 to 2259", r.Time.UTC().Format(time.RFC3339))
	}
	return r, nil
}

// compareSlots is zero for ratings of which one replaces the other.
func compareSlots(a, b *Rating) int {
	if c := strings.Compare(a.Rater, b.Rater); c != 0 {
		return c
	}
	return cmp.Or(strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
}

// CleanName returns a rater's or subject's name in canonical form: trimmed and
// in Unicode NFC. A name is case-sensitive, not empty, at most 256 bytes long
// and free of control characters.
func CleanName(name string) (string, error) {
	name, err := cleanText(name)
	if err == nil && name == "" {
		err = errors.New("the name is empty")
	}
	return name, err
}

// plainWord is true of most names, and of none that needs changing.
func plainWord(text string) bool {
	for i := range len(text) {
		if text[i] <= ' ' || text[i] > '~' {
			return false
		}
	}
	return len(text) <= maxNameBytes
}

func cleanText(text string) (string, error) {
	if plainWord(text) {
		return text, nil
	}
	if !utf8.ValidString(text) {
		return "", fmt.Errorf("%.40q is not valid UTF-8: save the text as UTF-8", text)
	}
	text = norm.NFC.String(strings.TrimSpace(text))
	if len(text) > maxNameBytes {
		return "", fmt.Errorf("%.20q… has %d bytes: the limit is %d", text, len(text), maxNameBytes)
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("%q holds a control character: remove it", text)
	}
	return text, nil
}
