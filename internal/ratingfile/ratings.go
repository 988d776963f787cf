// Package ratingfile reads files of ratings and of anchors. It gives the whole
// file or an error with a line number, never a part.
package ratingfile

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/ledger"
	"github.com/powerring/powerring/trust"
)

// Options say how to read ratings.
type Options struct {
	// Sum adds up rows with the same rater, subject and ref. Otherwise the
	// newest counts, and of equally new ones the last.
	Sum bool
	// Now is the time of rows that have none.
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
}

type row struct {
	trust.Rating
	line int
}

// Read returns one rating for each rater, subject and ref, in that order, and
// drops ratings of oneself.
func Read(r io.Reader, options Options) ([]trust.Rating, Report, error) {
	reader := &reader{Options: options}
	if err := eachRow(r, "\t;, ", reader.take); err != nil {
		return nil, Report{}, err
	}
	ratings, err := reader.merge()
	return ratings, reader.report, err
}

type reader struct {
	Options
	layout *layout
	rows   []row
	report Report
}

func (r *reader) take(line int, cells []string) error {
	if r.layout == nil {
		l, err := layoutOf(cells)
		if r.layout = &l; err != nil || l.header {
			return err
		}
	}
	rating, err := r.layout.rating(cells)
	if err != nil {
		return err
	}
	if rating.Time.IsZero() {
		rating.Time = r.Now
	}
	r.report.Rows++
	if rating.Value < 0 {
		r.report.Negatives++
	}
	if rating.Rater == rating.Subject {
		r.report.SelfRatings++
		return nil
	}
	r.rows = append(r.rows, row{rating, line})
	if err = ledger.CheckTime(rating.Time, r.Now); err == nil && r.CheckRater != nil {
		err = r.CheckRater(rating.Rater)
	}
	return err
}

func compareSlots(a, b *row) int {
	if c := strings.Compare(a.Rater, b.Rater); c != 0 {
		return c
	}
	return cmp.Or(strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
}

func (r *reader) merge() ([]trust.Rating, error) {
	rows := r.rows
	slices.SortFunc(rows, func(a, b row) int {
		if c := compareSlots(&a, &b); c != 0 {
			return c
		}
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.line, b.line))
	})
	ratings := make([]trust.Rating, 0, len(rows))
	for ofRater := 0; len(rows) > 0; {
		n := 1
		for n < len(rows) && compareSlots(&rows[0], &rows[n]) == 0 {
			n++
		}
		newest := rows[n-1]
		if r.Sum && n > 1 {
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
		r.report.Repeats += n - 1
	}
	return ratings, nil
}

// sum adds in sorted order, so that the order of rows cannot change the rounding.
func sum(rows []row) (total float64) {
	slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.Value, b.Value) })
	for _, r := range rows {
		total += r.Value
	}
	return total
}
