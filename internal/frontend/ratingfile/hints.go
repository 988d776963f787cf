package ratingfile

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// What is worth a warning in a file that has been read without doubt.

// extremes are of the file's own values and times.
type extremes struct {
	least, most float64
	latest      time.Time
}

func (x *extremes) observe(r *row) {
	if r.value < x.least {
		x.least = r.value
	}
	if r.value > x.most {
		x.most = r.value
	}
	if !r.time.IsZero() && r.time.After(x.latest) {
		x.latest = r.time
	}
}

// unix1990 is before the times of any data set.
const unix1990 = 631152000

func (c *collector) hintAtValues() {
	if c.report.Rows == 0 {
		return
	}
	if c.valued && c.Neutral == nil && c.least >= 1 && c.most <= 5 {
		c.report.note("Every value lies between 1 and 5. If these are stars, even one counts as praise, unless you give --neutral 3.")
	}
	if c.latest.IsZero() && c.least >= unix1990 && c.most <= float64(c.Now.Unix()) {
		c.report.note("Every value could be a Unix time. If they are, use --columns rater,subject,time.")
	}
	if c.latest.Year() == 1970 {
		c.report.note("All times are in 1970. If that column is no time, or the second half of a decimal, use --columns or --separator.")
	}
}

func (c *collector) hintAtFuture() {
	if c.future > 0 {
		c.report.note("Warning: the time on line %d is in the future (rows like it: %d). Check this machine's clock and the file's. "+
			"An import takes such rows as new at that moment.", c.firstFuture, c.future)
	}
}

// missingMarks are how databases, R, pandas and spreadsheets write that a cell is empty.
var missingMarks = []string{`\N`, "NULL", "null", "NA", "NaN", "nan", "NaT", "None", "#N/A"}

var oddNames = []struct {
	// sign is in every name of the form, and quick to look for.
	sign byte
	form *regexp.Regexp
	hint string
}{
	{'+', regexp.MustCompile(`^\d[.,]\d+E\+\d\d$`), "%q looks like a long ID that a spreadsheet has rounded, so that several may have become one. Save that column as text."},
	{'+', regexp.MustCompile(`^\d(\.\d+)?e\+\d\d$`), floatHint},
	{'.', regexp.MustCompile(`^\d+\.0$`), floatHint},
	{'\'', regexp.MustCompile(`^'.*'$`), "The apostrophes in %q were read as part of the name. If they are quotes, save the file as CSV."},
}

const floatHint = "%q looks like an ID that was saved as a decimal number, and is not the same name as the whole number. Save that column as text."

// hintAtNames takes them in order.
func (c *collector) hintAtNames(names []string) {
	for _, mark := range missingMarks {
		if _, found := slices.BinarySearch(names, mark); found {
			c.report.note("%q was read as a name. If it marks a missing one, remove its rows.", mark)
		}
	}
	for _, odd := range oddNames {
		if i := slices.IndexFunc(names, func(name string) bool { return strings.IndexByte(name, odd.sign) >= 0 && odd.form.MatchString(name) }); i >= 0 {
			c.report.note(odd.hint, names[i])
		}
	}
}
