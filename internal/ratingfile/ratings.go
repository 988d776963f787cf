package ratingfile

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/ledger"
	"github.com/powerring/powerring/trust"
)

// Read returns one rating for each rater, subject and ref, in that order, and
// drops ratings of oneself.
func Read(r io.Reader, options Options) ([]trust.Rating, Report, error) {
	c := &collector{least: math.Inf(1), most: math.Inf(-1)}
	var err error
	if c.scanner, err = newScanner(ratingSchema, options, &Report{}); err == nil {
		err = c.scan(r, c.add)
	}
	if err == nil && options.Neutral != nil && !c.valued && c.report.Rows > 0 {
		err = fault.Invalid("the file has no values to take --neutral from: leave it out")
	}
	if err != nil {
		return nil, Report{}, err
	}
	c.giveHints()
	ratings, err := c.merge()
	return ratings, *c.report, err
}

type collector struct {
	*scanner
	kept []numbered

	least, most float64
	latest      time.Time // of the times in the file
	rounded     string    // a name that a spreadsheet seems to have rounded
}

type numbered struct {
	trust.Rating
	line, serial int
}

var roundedID = regexp.MustCompile(`^\d[.,]\d+E\+\d\d$`)

func (c *collector) add(r row) error {
	rating := trust.Rating{Rater: r.rater, Subject: r.subject, Value: r.value, Time: r.time, Ref: r.ref}
	if c.Neutral != nil {
		rating.Value -= *c.Neutral
	}
	if r.time.IsZero() {
		rating.Time = c.Now
	}
	rating, err := rating.Clean()
	if err == nil {
		err = ledger.CheckTime(rating.Time, c.Now)
	}
	if err != nil {
		return err
	}
	c.observe(r, rating)
	if rating.Rater == rating.Subject {
		c.report.SelfRatings++
		return nil
	}
	c.kept = append(c.kept, numbered{rating, r.line, r.serial})
	if c.CheckRater != nil {
		if err := c.CheckRater(rating.Rater); err != nil {
			return stop{err}
		}
	}
	return nil
}

func (c *collector) observe(r row, rating trust.Rating) {
	if c.report.Rows++; rating.Value < 0 {
		c.report.Negatives++
	}
	if c.least, c.most = min(c.least, r.value), max(c.most, r.value); r.time.After(c.latest) {
		c.latest = r.time
	}
	for _, name := range [...]string{r.rater, r.subject} {
		if n := len(name); n > 4 && name[n-3] == '+' && roundedID.MatchString(name) {
			c.rounded = name
		}
	}
}

func (c *collector) giveHints() {
	if c.valued && c.Neutral == nil && c.report.Rows > 0 && c.least >= 1 && c.most <= 5 {
		c.report.note("Every value lies between 1 and 5. If these are stars, even one counts as praise, unless you give --neutral 3.")
	}
	if c.latest.Year() == 1970 {
		c.report.note("All times are in 1970. If that column is no time, or the second half of a decimal, use --columns or --separator.")
	}
	if c.rounded != "" {
		c.report.note("%q looks like a long ID that a spreadsheet has rounded, so that several may have become one. Save that column as text.", c.rounded)
	}
}

func compareSlots(a, b *numbered) int {
	if c := strings.Compare(a.Rater, b.Rater); c != 0 {
		return c
	}
	return cmp.Or(strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
}

func (c *collector) merge() ([]trust.Rating, error) {
	rows := c.kept
	slices.SortFunc(rows, func(a, b numbered) int {
		if order := compareSlots(&a, &b); order != 0 {
			return order
		}
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.serial, b.serial))
	})
	ratings := make([]trust.Rating, 0, len(rows))
	for ofRater := 0; len(rows) > 0; {
		n := 1
		for n < len(rows) && compareSlots(&rows[0], &rows[n]) == 0 {
			n++
		}
		newest := rows[n-1]
		if c.Sum && n > 1 {
			newest.Value = sum(rows[:n])
			if _, err := newest.Clean(); err != nil {
				return nil, atLine(newest.line, fmt.Errorf("summed with its repeats, %w", err))
			}
		}
		if ofRater++; len(ratings) > 0 && ratings[len(ratings)-1].Rater != newest.Rater {
			ofRater = 1
		}
		if ofRater > ledger.MaxPerRater {
			return nil, atLine(newest.line, fmt.Errorf("rater %q passes the limit of %d ratings", newest.Rater, ledger.MaxPerRater))
		}
		ratings, rows = append(ratings, newest.Rating), rows[n:]
		c.report.Repeats += n - 1
	}
	return ratings, nil
}

// sum adds in sorted order, so that the order of rows cannot change the rounding.
func sum(rows []numbered) (total float64) {
	slices.SortFunc(rows, func(a, b numbered) int { return cmp.Compare(a.Value, b.Value) })
	for _, r := range rows {
		total += r.Value
	}
	return total
}
