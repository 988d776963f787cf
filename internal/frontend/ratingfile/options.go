// Package ratingfile reads and writes files of ratings, of anchors and of signed
// records. It gives the whole file or an error with a line number, never a part.
// Where a file can be read in two ways it looks for evidence in the rest of it, and
// without any it stops and names the flag that decides.
package ratingfile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
)

// Options say how to read a file. The strings are the flags of the same names,
// and empty ones are worked out from the file.
type Options struct {
	Encoding, Separator, Quotes, Header, Columns, Decimal, Dates string
	// SkipBad counts the rows that cannot be read, instead of stopping at the first.
	SkipBad bool
	// Neutral, if set, is subtracted from every value.
	Neutral *float64
	// Sum adds up rows with the same rater, subject and ref. Otherwise the
	// newest counts, and of equally new ones the last.
	Sum bool
	// Now tells which times are in the future.
	Now time.Time
	// CheckRater, if set, can refuse a rater.
	CheckRater func(name string) error
}

// Report counts what a file held.
type Report struct {
	Rows        int `json:"rows"`
	Repeats     int `json:"repeats"`
	SelfRatings int `json:"self_ratings"`
	Negatives   int `json:"negatives"`
	// BadRows were skipped, and are not among Rows.
	BadRows int `json:"bad_rows"`
	// Notes say what was assumed or left out.
	Notes []string `json:"-"`
}

func (r *Report) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// choose returns the place of a flag's value among its choices, or absent if it has none.
func choose(flag, value string, choices ...string) (int, error) {
	i := slices.Index(choices, strings.ToLower(value))
	if i < 0 && value != "" {
		return absent, errkind.Invalid("--%s is %.40q: use %s", flag, value, strings.Join(choices, " or "))
	}
	return i, nil
}

func atLine(number int, err error) error {
	return errkind.Mark(errkind.ErrInvalid, fmt.Errorf("line %d: %w", number, err))
}
