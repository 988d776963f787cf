package ratingfile

import (
	"fmt"
	"slices"
	"strings"
)

// tellingRows is how many rows it takes for the first to stand out among them.
const tellingRows = 8

// doubtfulRow is the first of a file with two columns, where no value tells a
// header from a rating. The other rows do: a name recurs, and is like theirs.
type doubtfulRow struct {
	cells    []string
	line     int
	isHeader bool // as it was taken

	others         int
	recurs         bool
	numeric, coded int // other rows whose names are all numbers, or all hold a digit
}

func (d *doubtfulRow) see(c columns, line int, cells []string) error {
	if d.cells == nil {
		d.cells, d.line = slices.Clone(cells), line
		return nil
	}
	if !d.isHeader && d.others < titleLines && len(cells[0]) > 1 && c.headed(cells) == len(cells) {
		return stop{fmt.Errorf("%.100q looks like a header, and the lines above it like ratings: remove those, or use --header no if all are ratings", cells)}
	}
	d.others++
	d.recurs = d.recurs || slices.ContainsFunc(cells, func(name string) bool { return slices.Contains(d.cells, name) })
	if !slices.ContainsFunc(cells, lacksDigits) {
		d.coded++
	}
	if onlyOf(cells[0], digits) && onlyOf(cells[1], digits) {
		d.numeric++
	}
	return nil
}

func lacksDigits(name string) bool { return !strings.ContainsAny(name, digits) }

func (d *doubtfulRow) verdict(c columns, report *Report) error {
	if d.others == 0 || d.isHeader != d.recurs {
		return nil
	}
	allWords := !slices.ContainsFunc(d.cells, func(cell string) bool { return onlyOf(cell, digits) })
	standsOut := d.numeric == d.others && allWords || d.coded == d.others && d.others >= tellingRows && lacksDigits(strings.Join(d.cells, ""))
	if d.isHeader || standsOut || c.headed(d.cells) > 0 && len(d.cells[0]) > 1 {
		return atLine(d.line, fmt.Errorf("%.100q could be a header or a rating: use --header yes or --header no", d.cells))
	}
	if allWords && d.others >= tellingRows {
		report.note("Line %d, %.100q, was read as a rating, though no other has its names. If it is a header, use --header yes.", d.line, d.cells)
	}
	return nil
}
