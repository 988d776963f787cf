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
	cells    []string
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
	s.semicolons = t.separator == ';'
	if words := strings.Fields(sample[0].text); len(words) == 3 && words[0] == "%" && words[1] == "sym" {
		s.report.note("The file says that its edges have no direction. Each was read as the first name's rating of the second.")
	}
	for {
		next, err := text.next()
		if err != nil {
			return t.finish(err)
		}
		if next.number < t.firstLine || t.skipComment(next) || isDecoration(next.text) {
			continue
		}
		if err := s.judge(next.number, t.takeRow(text, next)); err != nil {
			return err
		}
	}
}

func (t *table) takeRow(text *lines, first line) (err error) {
	t.ascii = first.ascii
	if t.cells, err = split(t.cells[:0], first.text, t.separator, t.quotes != no); err != nil && errors.Is(err, errOpenQuote) {
		var last line
		t.ascii = false
		t.cells, last, err = text.restOfRow(first, t.separator)
		if t.quotes == absent && t.isBareRow(first) && t.isBareRow(last) {
			return stop{fmt.Errorf("a quoted cell runs on to line %d, and both lines look like rows: use --quotes no if they are, or else --quotes yes", last.number)}
		}
	}
	if err != nil || len(t.cells) == 0 {
		return err
	}
	return t.takeCells(first.number, t.cells)
}

// isBareRow is true of a line that is a row if its quotes are text.
func (t *table) isBareRow(l line) bool {
	cells, _ := split(nil, l.text, t.separator, false) // only quotes fail
	return t.isRow(cells)
}

func (t *table) isRow(cells []string) bool {
	var text rowText
	return t.sortCells(&text, cells, &t.layout) == nil && (text[valueColumn] == "" || isNumber(text[valueColumn]))
}

// skipComment takes a mark that does not stand alone, as in "#golang", for the
// start of a name wherever that makes a whole row.
func (t *table) skipComment(l line) bool {
	if _, marked := commented(l.text); !marked {
		return false
	}
	whole := t.isRow(cellsOf(l.text, t.separator))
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
	if t.dialect.header == nil && t.rows < titleLines {
		if err := t.checkNoHeader(number, cells); err != nil {
			return err
		}
	}
	var text rowText
	if err := t.sortCells(&text, cells, &t.layout); err != nil {
		return err
	}
	if t.firstRow != nil {
		if err := t.firstRow.see(t.columns, number, cells); err != nil {
			return err
		}
	}
	return t.take(number, &text)
}

// checkNoHeader looks at the first rows of a file that was taken to have none.
func (t *table) checkNoHeader(number int, cells []string) error {
	first := t.rows+t.report.BadRows == 0
	switch {
	case headsValues(cells, t.layout) && first:
		return t.unknownHeader(cells)
	case t.scanner.header != absent:
	case headsValues(cells, t.layout) && t.headed(cells) > len(t.names):
		return stop{fmt.Errorf("%.100q looks like a header, and the lines above it like ratings: remove those, or use --header no", cells)}
	case first && len(cells) > 2 && slices.Equal(cells[:3], []string{"0", "1", "2"}):
		t.report.note("Line %d, %.40q, was read as a rating. If it numbers the columns, use --header yes.", number, cells)
	}
	return nil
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

func (t *table) finish(end error) error {
	if !errors.Is(end, io.EOF) {
		return end
	}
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
