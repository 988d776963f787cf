package ratingfile

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/solver/ratingset"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// untimed is the time in a set of a row that has none, which is newer than all that have one.
const untimed = math.MaxInt64

// Read returns one rating for each rater, subject and ref, and drops ratings of oneself.
func Read(r io.Reader, options Options) (*ratingset.Set, Report, error) {
	c := &collector{feed: ratingset.NewFeed(), extremes: extremes{least: math.Inf(1), most: math.Inf(-1)}}
	var err error
	if c.scanner, err = newScanner(ratingSchema, options, &Report{}); err == nil {
		err = c.scan(r, c.add)
	}
	builder := c.feed.Close()
	if err == nil && options.Neutral != nil && !c.valued && c.report.Rows > 0 {
		err = errkind.Invalid("the file has no values to take --neutral from: leave it out")
	}
	if err != nil {
		return nil, Report{}, err
	}
	set := builder.Build(c.Sum)
	c.report.Repeats = set.Repeats
	c.hintAtValues()
	c.hintAtFuture()
	c.hintAtNames(set.Names)
	return set, *c.report, c.checkMerged(set)
}

// List gives a set's ratings in the order of their raters, subjects and refs. Those that
// are dated in the future get no time, so that a peer takes them as new at their submission.
func List(set *ratingset.Set, now time.Time) []trust.Rating {
	ratings := make([]trust.Rating, 0, set.Len)
	for rater := range set.Names {
		for _, entry := range set.Of(rater) {
			r := set.Row(rater, entry)
			rating := trust.Rating{Rater: r.Rater, Subject: r.Subject, Value: r.Value, Ref: r.Ref}
			if when := time.Unix(0, r.Time); !ledger.IsAhead(when, now) {
				rating.Time = when.UTC()
			}
			ratings = append(ratings, rating)
		}
	}
	return ratings
}

type collector struct {
	*scanner
	feed *ratingset.Feed
	extremes
	future, firstFuture int // how many rows are dated in the future, and the line of the first
}

func (c *collector) add(r *row) error {
	rating, err := trust.Rating{Rater: r.rater, Subject: r.subject, Value: r.value - c.neutral(), Time: r.time, Ref: r.ref}.Clean()
	if err != nil {
		return err
	}
	when := int64(untimed)
	if !r.time.IsZero() {
		when = r.time.UnixNano()
		if err := c.checkTime(r); err != nil {
			return err
		}
	}
	if r.serial > ratingset.MaxRows {
		return stop{fmt.Errorf("the file passes the limit of %d rows: import it in parts", ratingset.MaxRows)}
	}
	if c.report.Rows++; rating.Value < 0 {
		c.report.Negatives++
	}
	if c.observe(r); rating.Rater == rating.Subject {
		c.report.SelfRatings++
		return nil
	}
	*c.feed.Next() = ratingset.Row{
		Rater: rating.Rater, Subject: rating.Subject, Ref: rating.Ref, Value: rating.Value, Time: when, Serial: uint32(r.serial), Line: uint32(r.line),
	}
	if c.CheckRater != nil {
		if err := c.CheckRater(rating.Rater); err != nil {
			return stop{err}
		}
	}
	return nil
}

// checkTime lets a future time pass only in the form that an export has. A ring may hold such
// a time, and that form cannot be in the wrong unit or zone.
func (c *collector) checkTime(r *row) error {
	err := ledger.CheckTime(r.time, c.Now)
	if err == nil || r.timeText != timeCell(r.time) {
		return err
	}
	c.future++
	c.firstFuture = cmp.Or(c.firstFuture, r.line)
	return nil
}

func (c *collector) neutral() float64 {
	if c.Neutral == nil {
		return 0
	}
	return *c.Neutral
}

// checkMerged applies the limits that no single row shows.
func (c *collector) checkMerged(set *ratingset.Set) error {
	for rater, name := range set.Names {
		entries := set.Of(rater)
		if len(entries) > ledger.MaxPerRater {
			return atLine(int(set.Row(rater, entries[ledger.MaxPerRater]).Line), fmt.Errorf("rater %q passes the limit of %d ratings", name, ledger.MaxPerRater))
		}
		for i := 0; c.Sum && i < len(entries); i++ {
			if _, err := (trust.Rating{Rater: name, Subject: name, Value: entries[i].Value}).Clean(); err != nil {
				return atLine(int(set.Row(rater, entries[i]).Line), fmt.Errorf("summed with its repeats, %w", err))
			}
		}
	}
	return nil
}
