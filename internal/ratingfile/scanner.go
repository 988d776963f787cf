package ratingfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/powerring/powerring/internal/fault"
)

// shownBadRows is how many skipped rows are named.
const shownBadRows = 5

// row is what every kind of file gives. Its value is 1 and its time zero if it has none.
type row struct {
	rater, subject, ref string
	value               float64
	time                time.Time
	line                int
	// serial orders rows, of which JSON can have many on a line.
	serial int
}

// scanner gives the rows of a file to a visitor, which may refuse them.
type scanner struct {
	Options
	columns
	header     int
	separators string
	decimals   convention
	dates      dates

	visit  func(row) error
	report *Report
	valued bool
	// lossy is set where a decoder replaces bad bytes, which would make different names one.
	lossy     bool
	rows      int
	undecided []heldRow
	firstBad  error
}

type heldRow struct {
	row
	value, time string
}

func newScanner(s schema, options Options, report *Report) (*scanner, error) {
	sc, errs := &scanner{Options: options, report: report}, make([]error, 5)
	sc.columns, errs[0] = newColumns(s, options.Columns)
	sc.header, errs[1] = choose("header", options.Header, "yes", "no")
	sc.separators, errs[2] = separatorsOf(options.Separator)
	sc.decimals, errs[3] = newDecimals(options.Decimal, report)
	sc.dates, errs[4] = newDates(options.Dates, report)
	return sc, errors.Join(errs...)
}

func (s *scanner) scan(r io.Reader, visit func(row) error) error {
	s.visit, s.lossy = visit, s.Encoding != ""
	text, err := decode(r, s.Encoding, s.report)
	switch {
	case err != nil:
	case bytes.HasPrefix(peek(text), []byte(recordsMagic+" ")):
		err = fault.Invalid("the file holds signed records, which only `import` reads: export without --signed")
	case s.Separator == "" && jsonStart.Match(peek(text)):
		s.lossy = true
		err = s.scanJSON(text)
	default:
		err = s.scanTable(newLines(text))
	}
	s.decimals.closed, s.dates.closed = true, true
	for i := 0; err == nil && i < len(s.undecided); i++ {
		err = s.judge(s.undecided[i].line, s.parse(s.undecided[i]))
	}
	if err == nil && s.report.BadRows > 0 && s.report.Rows == 0 {
		return fmt.Errorf("no row can be read, and the first is %w", s.firstBad)
	}
	return err
}

func (s *scanner) use(l layout) {
	if s.valued = l.has(valueColumn); len(l.ignored) > 0 && s.columnsFlag {
		s.report.note("Columns that were ignored: %.200s.", strings.Join(l.ignored, ", "))
	}
}

// judge decides what becomes of a row's error.
func (s *scanner) judge(line int, err error) error {
	if err == nil {
		return nil
	}
	if _, final := errors.AsType[stop](err); final || !s.columnsFlag {
		return atLine(line, err)
	}
	if !s.SkipBad {
		return atLine(line, fmt.Errorf("%w (--skip-bad leaves such rows out)", err))
	}
	if s.report.BadRows++; s.report.BadRows <= shownBadRows {
		s.report.note("Skipped line %d: %v.", line, err)
	}
	if s.firstBad == nil {
		s.firstBad = atLine(line, err)
	}
	return nil
}

// textOf sorts a row's cells by role.
func (s *scanner) textOf(cells []string, l layout) (text [roles]string, _ error) {
	if len(cells) > l.width {
		remedy := "quote a name or number that holds the separator"
		if s.columnsFlag {
			remedy += ", or say which cells to read with --columns"
		}
		return text, fmt.Errorf("it has %d cells, and a row of this file at most %d: %s", len(cells), l.width, remedy)
	}
	for role, i := range l.cell {
		if i != absent && i < len(cells) {
			text[role] = cells[i]
		}
		if i != absent && text[role] == "" && (role < valueColumn || role == valueColumn && (s.columnsFlag || l.headed)) {
			return text, fmt.Errorf("it has no %s: fill that in, or check the separator", roleNames[role])
		}
	}
	return text, nil
}

func (s *scanner) take(line int, text [roles]string) error {
	for _, role := range []int{raterColumn, subjectColumn, refColumn} {
		if strings.ContainsRune(text[role], utf8.RuneError) && (s.lossy || !utf8.ValidString(text[role])) {
			return fmt.Errorf("%.40q has bytes that are not text: save the file as UTF-8, or name its encoding with --encoding", text[role])
		}
	}
	s.rows++
	r := row{rater: fromText(text[raterColumn]), subject: fromText(text[subjectColumn]), ref: fromText(text[refColumn]), value: 1, line: line, serial: s.rows}
	return s.parse(heldRow{r, text[valueColumn], text[timeColumn]})
}

func (s *scanner) parse(h heldRow) error {
	r := h.row
	var errs [2]error
	if h.value != "" {
		var number readings[float64]
		if number, errs[0] = readNumber(h.value); errs[0] == nil {
			r.value, errs[0] = pick(&s.decimals, number, h.value, h.line)
		}
	}
	if !isBlankTime(h.time) {
		var when readings[time.Time]
		if when, errs[1] = s.dates.read(h.time); errs[1] == nil {
			r.time, errs[1] = pick(&s.dates.convention, when, h.time, h.line)
		}
	}
	for _, err := range errs {
		if err != nil && !errors.Is(err, errUndecided) {
			return err
		}
	}
	if errs != [2]error{} {
		s.undecided = append(s.undecided, h)
		return nil
	}
	return s.visit(r)
}

// isBlankTime knows how databases write that there is none.
func isBlankTime(text string) bool {
	return text == "" || text == `\N` || strings.EqualFold(text, "null")
}
