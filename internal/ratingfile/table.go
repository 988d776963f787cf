package ratingfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// table reads the rows of a delimited text.
type table struct {
	*scanner
	dialect
	firstRow *doubtfulRow // nil unless rows have nothing but names
	comments int
	// marked is the first line that starts like a comment and was read as a row.
	marked int
}

func (s *scanner) scanTable(text *lines) error {
	sample, err := text.sample(sampleLines)
	if err != nil || len(sample) == 0 {
		return err
	}
	t := &table{scanner: s}
	if t.dialect, err = (&sniffer{columns: s.columns, header: s.header, candidates: s.separators, sample: sample}).sniff(); err != nil {
		return err
	}
	s.use(t.layout)
	if t.titles > 0 {
		s.report.note("Lines above the header that were left out: %d.", t.titles)
	}
	if !t.layout.has(valueColumn) && s.columnsFlag && s.header == absent && t.layout.width == len(s.names) {
		t.firstRow = &doubtfulRow{cells: t.dialect.header, line: t.firstLine - 1, isHeader: t.dialect.header != nil}
	}
	var cells []string
	for {
		next, err := text.next()
		if errors.Is(err, io.EOF) {
			return t.finish()
		} else if err != nil {
			return err
		}
		if next.number < t.firstLine || t.skipComment(next) {
			continue
		}
		if cells, err = text.nextRow(cells, next, t.separator); errors.Is(err, errOpenQuote) {
			err = stop{err}
		} else if err == nil && len(cells) > 0 {
			err = t.takeCells(next.number, cells)
		}
		if err := s.judge(next.number, err); err != nil {
			return err
		}
	}
}

// skipComment takes a mark that does not stand alone, as in "#golang", for the
// start of a name wherever that makes a whole row.
func (t *table) skipComment(l line) bool {
	if _, marked := commented(l.text); !marked {
		return false
	}
	cells := cellsOf(l.text, t.separator)
	text, err := t.textOf(cells, t.layout)
	whole := err == nil && (text[valueColumn] == "" || isNumber(text[valueColumn]))
	if whole && !isComment(l.text) {
		t.marked = cmp.Or(t.marked, l.number)
		return false
	}
	// A comment that could be a row is worth a word.
	if whole && t.separator != spaces && t.rows > 0 {
		t.comments++
	}
	return true
}

func (t *table) takeCells(number int, cells []string) error {
	if header := t.dialect.header; header != nil && slices.EqualFunc(cells, header, strings.EqualFold) {
		return nil // where files were joined
	}
	// Spaces may also stand inside a time.
	if last := t.layout.width - 1; t.separator == spaces && len(cells) > last+1 && t.layout.cell[timeColumn] == last && !isNumber(cells[last]) {
		cells = append(cells[:last], strings.Join(cells[last:], " "))
	}
	if t.dialect.header == nil && t.rows+t.report.BadRows == 0 && headsValues(cells, t.layout) {
		return t.unknownHeader(cells)
	}
	text, err := t.textOf(cells, t.layout)
	if err != nil {
		return err
	}
	if t.firstRow != nil {
		if err := t.firstRow.see(t.columns, number, cells); err != nil {
			return err
		}
	}
	return t.take(number, text)
}

func (t *table) unknownHeader(cells []string) error {
	remedy := t.remedy(valueColumn)
	if t.columnsFlag {
		remedy = "name its columns with --columns rater=HEADING,subject=HEADING,value=HEADING"
	}
	err := fmt.Errorf("value %.40q is not a number; if this line is a header, %s", cells[t.layout.cell[valueColumn]], remedy)
	if t.headed(cells) > 0 && t.scanner.header == absent {
		return stop{err}
	}
	return err
}

func (t *table) finish() error {
	if t.marked > 0 {
		t.report.note("Line %d starts with # or %%, and was read as a row. To make it a comment, put a space after the mark.", t.marked)
	}
	if t.comments > 0 {
		t.report.note("Comments that would make a row: %d. If the mark belongs to a name, put that in quotes.", t.comments)
	}
	if t.firstRow == nil {
		return nil
	}
	return t.firstRow.verdict(t.columns, t.report)
}
