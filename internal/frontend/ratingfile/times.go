package ratingfile

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// firstMilliseconds is in 1973 as Unix milliseconds, and in 5138 as seconds.
	// The same holds at each further factor of 1000.
	firstMilliseconds = 1e11

	dayFirst, monthFirst = 0, 1
	yearFirst            = "ymd"
)

// dates is how a file orders day and month.
type dates struct {
	convention
	yearFirst bool // also where that has two digits
}

func newDates(flag string, report *Report) (dates, error) {
	d := dates{convention: convention{flag: "dates", choices: [2]string{"dmy", "mdy"}, meanings: [2]string{"the day first", "the month first"}, report: report}}
	var err error
	if d.chosen, err = choose(d.flag, flag, d.choices[0], d.choices[1], yearFirst); d.chosen == len(d.choices) {
		d.chosen, d.yearFirst = absent, true
	}
	return d, err
}

// ParseTime reads a time that stands alone, and so must leave no doubt about its day and month.
func ParseTime(text string) (time.Time, error) {
	d, _ := newDates("", &Report{})
	r, err := d.read(text)
	if r.valid[dayFirst] && r.valid[monthFirst] && r.value[dayFirst] != r.value[monthFirst] {
		return time.Time{}, fmt.Errorf("time %.40q does not tell the day from the month: write it like 2025-01-31", text)
	}
	if err != nil {
		return time.Time{}, err
	}
	return pick(&d.convention, r, text, 1)
}

func certain(t time.Time) readings[time.Time] {
	return readings[time.Time]{value: [2]time.Time{t.UTC(), t.UTC()}, valid: [2]bool{true, true}}
}

// read takes a time with no zone for UTC.
func (d *dates) read(text string) (r readings[time.Time], _ error) {
	if t, ok := numericTime(text); ok {
		r = certain(t)
	} else if t, err := time.Parse(time.RFC3339, text); err == nil {
		r = certain(t)
	} else if date, clock, ok := cutClock(text); ok {
		r = d.readDate(date)
		for i := range r.value {
			r.value[i] = r.value[i].Add(clock)
		}
	}
	for i, t := range r.value {
		if r.valid[i] && !t.IsZero() {
			return r, nil
		}
	}
	return readings[time.Time]{}, fmt.Errorf("time %.40q cannot be read: use Unix seconds or milliseconds, or a form like 2025-01-31 or 2025-01-31T12:00:00Z; "+
		"a zone must be UTC or an offset, a year of two digits between dashes needs --dates, and --columns time= leaves times out", text)
}

func numericTime(text string) (time.Time, bool) {
	// As Unix times these would be in the 1970s, or centuries ahead.
	if layout := "20060102150405"; (len(text) == len(layout) || len(text) == len("200601021504") || len(text) == len("20060102")) && text >= "19" && text < "21" && onlyOf(text, digits) {
		if t, err := time.Parse(layout[:len(text)], text); err == nil {
			return t, true
		}
	}
	if seconds, ok := wholeNumber(text); ok && seconds >= 0 && seconds < firstMilliseconds {
		return time.Unix(seconds, 0), true
	}
	if !onlyOf(text, numerals+",") {
		return time.Time{}, false
	}
	if whole, fraction, _ := strings.Cut(text, ","); len(whole) > len("999") && fraction != "" {
		text = whole + "." + fraction
	}
	number, err := ParseValue(text)
	if err != nil || math.Abs(number) >= math.MaxInt64 {
		return time.Time{}, false
	}
	scale, unit := 1.0, 0
	for ; unit < 3 && math.Abs(number) >= firstMilliseconds*scale; unit++ {
		scale *= 1000
	}
	// A float holds today's seconds only to a fifth of a microsecond.
	if exact, err := time.ParseDuration(text + []string{"s", "ms", "us", "ns"}[unit]); err == nil {
		return time.Unix(0, int64(exact)), true
	}
	seconds, fraction := math.Modf(number / scale)
	return time.Unix(int64(seconds), int64(fraction*1e9)), true
}

var (
	// The groups are hours, minutes, seconds, their fraction, a or p, and the zone's sign, hours and minutes.
	clockForm = regexp.MustCompile(`(?i)(?:T|,?\s+(?:at\s+)?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?[\s\x{202f}]*(?:([ap])\.?m\.?)?` +
		`\s*(?:Z|UTC|GMT)?(?:\s*([+-])(\d\d):?(\d\d)?(?: [A-Z]{3,4}| \([A-Z ]+\))?)?`)
	compactClock = regexp.MustCompile(`^(\d{8})T(\d\d)(\d\d)(\d\d)`)
	numericDate  = regexp.MustCompile(`^(\d{1,4})([-/.]) ?(\d{1,2})[-/.] ?(\d{1,4})\.?$`)
	dateWord     = regexp.MustCompile(`(\d+)(?:st|nd|rd|th)?|[^\d\s,./-]+`)
)

// cutClock takes the time of day out of a text, as the time since midnight in UTC.
func cutClock(text string) (date string, clock time.Duration, ok bool) {
	text = compactClock.ReplaceAllString(text, "${1}T$2:$3:$4")
	parts := clockForm.FindStringSubmatch(text)
	if parts == nil {
		return text, 0, true
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(parts[i]) // 0 for a part that is left out
		return n
	}
	hour, ok := number(1), number(1) < 24 && number(2) < 60 && number(3) <= 60 && number(7) < 24 && number(8) < 60
	if half := strings.ToLower(parts[5]); half != "" {
		hour, ok = hour%12+map[string]int{"p": 12}[half], ok && hour >= 1 && hour <= 12
	}
	offset := 60*number(7) + number(8)
	if parts[6] == "-" {
		offset = -offset
	}
	parts[4] = (parts[4] + "000000000")[:9]
	seconds := 60*(60*hour+number(2)-offset) + number(3)
	return strings.TrimSpace(strings.Replace(text, parts[0], " ", 1)), time.Duration(seconds)*time.Second + time.Duration(number(4)), ok
}

func (d *dates) readDate(text string) (r readings[time.Time]) {
	parts := numericDate.FindStringSubmatch(text)
	switch {
	case len(text) == len("20060102") && onlyOf(text, digits):
		return onDate(text[:4], text[4:6], text[6:])
	case parts == nil:
		return readWords(text)
	case len(parts[1]) == 4 || d.yearFirst && len(parts[4]) <= 2:
		return onDate(parts[1], parts[3], parts[4])
	case len(parts[4]) < 4 && parts[2] == "-" && d.chosen == absent:
		return r // the year may well come first
	}
	one, other := onDate(parts[4], parts[3], parts[1]), onDate(parts[4], parts[1], parts[3])
	r = readings[time.Time]{value: [2]time.Time{one.value[0], other.value[0]}, valid: [2]bool{one.valid[0], other.valid[0]}, usual: absent}
	if parts[2] == "." {
		r.usual = dayFirst
	}
	return r
}

// readWords reads a date that names its month in English.
func readWords(text string) (r readings[time.Time]) {
	var numbers []string
	var month string
	for _, word := range dateWord.FindAllStringSubmatch(strings.ToLower(text), -1) {
		named := func(name string) bool { return len(word[0]) >= 3 && strings.HasPrefix(name, word[0]) }
		months := strings.Fields("january february march april may june july august september october november december")
		switch i := slices.IndexFunc(months, named); {
		case word[1] != "":
			numbers = append(numbers, word[1])
		case i >= 0 && month == "":
			month = strconv.Itoa(i + 1)
		case !slices.ContainsFunc(strings.Fields("monday tuesday wednesday thursday friday saturday sunday"), named):
			return r
		}
	}
	if len(numbers) != 2 {
		return r
	}
	if len(numbers[0]) == 4 {
		slices.Reverse(numbers)
	}
	return onDate(numbers[1], month, numbers[0])
}

func onDate(year, month, day string) (r readings[time.Time]) {
	if t, err := time.Parse(map[int]string{2: "06", 4: "2006"}[len(year)]+" 1 2", year+" "+month+" "+day); err == nil {
		return certain(t)
	}
	return r
}
