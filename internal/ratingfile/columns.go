package ratingfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powerring/powerring/trust"
)

const (
	raterColumn = iota
	subjectColumn
	valueColumn
	timeColumn
	refColumn
	roles

	absent = -1
)

// headings are the usual names of each role, its own first.
var headings = [roles][]string{
	{"rater", "from", "source", "source_id", "i"},
	{"subject", "ratee", "to", "target", "target_id", "j"},
	{"value", "rating", "weight", "score", "trust_value", "v"},
	{"time", "timestamp", "date"},
	{"ref"},
}

// layout says which cell of a row plays which role.
type layout struct {
	cell   [roles]int
	width  int
	header bool
}

// layoutOf reads a file's first row, which is a header if it holds two
// headings and no number.
func layoutOf(first []string) (layout, error) {
	l := layout{cell: [roles]int{absent, absent, absent, absent, absent}, width: len(first), header: true}
	var repeated error
	for i, cell := range first {
		name := strings.ReplaceAll(strings.ToLower(cell), " ", "_")
		role := slices.IndexFunc(headings[:], func(names []string) bool { return slices.Contains(names, name) })
		if role >= 0 && l.cell[role] != absent {
			repeated = fmt.Errorf("both %q and %q could be the %s: rename one of these columns", first[l.cell[role]], cell, headings[role][0])
		} else if role >= 0 {
			l.cell[role] = i
		}
	}
	named := len(slices.DeleteFunc(slices.Clone(l.cell[:]), func(i int) bool { return i == absent }))
	switch {
	case named < 2 || slices.ContainsFunc(first, isNumber):
		return layoutByPosition(first)
	case l.cell[raterColumn] == absent || l.cell[subjectColumn] == absent:
		return l, errors.New(`the header must name both the rater and the subject: call those columns "rater" and "subject"`)
	case l.cell[valueColumn] == absent && named < len(first):
		return l, errors.New(`the header names no value column: call that column "value", or remove all but the rater and subject to count every row as 1`)
	}
	return l, repeated
}

func layoutByPosition(first []string) (layout, error) {
	if len(first) <= 2 {
		return layout{cell: [roles]int{0, 1, absent, absent, absent}, width: 2}, nil
	}
	if _, err := ParseValue(first[valueColumn]); err != nil {
		return layout{}, fmt.Errorf("%w; if this line is a header, name its columns rater, subject, value and time", err)
	}
	return layout{cell: [roles]int{0, 1, 2, 3, absent}, width: 4}, nil
}

func isNumber(cell string) bool {
	_, err := ParseValue(cell)
	return err == nil
}

// rating leaves the time zero if the row has none.
func (l layout) rating(cells []string) (r trust.Rating, err error) {
	if len(cells) > l.width {
		return r, fmt.Errorf("it has %d cells, and a row of this file at most %d: quote a name that holds the separator, or name the columns in a header", len(cells), l.width)
	}
	var text [roles]string
	for role, i := range l.cell {
		if i != absent && i < len(cells) {
			text[role] = cells[i]
		}
		if i != absent && role <= valueColumn && text[role] == "" {
			return r, fmt.Errorf("it has no %s: a row is rater, subject, value and, if you like, time", headings[role][0])
		}
	}
	r = trust.Rating{Rater: fromText(text[raterColumn]), Subject: fromText(text[subjectColumn]), Value: 1, Ref: fromText(text[refColumn])}
	if text[valueColumn] != "" {
		r.Value, err = ParseValue(text[valueColumn])
	}
	if err == nil && text[timeColumn] != "" {
		r.Time, err = ParseTime(text[timeColumn])
	}
	if err != nil {
		return r, err
	}
	return r.Clean()
}
