package ratingfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/powerring/powerring/internal/base/errkind"
)

// shownBadRows is how many skipped rows are named.
const shownBadRows = 5

// row is what every kind of file gives. Its value is 1 and its time zero if it has none.
type row struct {
	rater, subject, ref string
	value               float64
	time                time.Time
	timeText            string
	line                int
	// serial orders rows, of which JSON can have many on a line.
	serial int
}

// scanner gives the rows of a file to a visitor, which may refuse them.
type scanner struct {
	Options
	columns
	header, quotes int
	separators     string
	decimals       convention
	dates          dates

	visit  func(*row) error
	report *Report
	valued bool
	// lossy is set where a decoder replaces bad bytes, which would make different names one.
	lossy bool
	// ascii is set while the lines are known to be nothing else.
	ascii, semicolons bool
	current           row
	rows              int
	undecided         []heldRow
	firstBad          error
}

type heldRow struct {
	row
	value, time string
}

func newScanner(s schema, options Options, report *Report) (*scanner, error) {
	sc, errs := &scanner{Options: options, report: report}, make([]error, 6)
	sc.columns, errs[0] = newColumns(s, options.Columns)
	sc.header, errs[1] = choose("header", options.Header, "yes", "no")
	sc.separators, errs[2] = separatorsOf(options.Separator)
	sc.decimals, errs[3] = newDecimals(options.Decimal, report)
	sc.dates, errs[4] = newDates(options.Dates, report)
	sc.quotes, errs[5] = choose("quotes", options.Quotes, "yes", "no")
	return sc, errors.Join(errs...)
}

func (s *scanner) scan(r io.Reader, visit func(*row) error) error {
	text, lossy, err := decode(r, s.Encoding, s.report)
	s.visit = visit
	s.lossy = lossy || s.Encoding != ""
	switch {
	case err != nil:
	case bytes.HasPrefix(peek(text), []byte(recordsMagic+" ")):
		err = errkind.Invalid("the file holds signed records, which only `import` reads: export without --signed")
	case s.Separator == "" && jsonStart.Match(peek(text)):
		s.lossy = true
		err = s.scanJSON(text)
	default:
		err = s.scanTable(newLines(text))
	}
	s.decimals.closed, s.dates.closed = true, true
	for i := 0; err == nil && i < len(s.undecided); i++ {
		held := &s.undecided[i]
		err = s.judge(held.line, s.parse(&held.row, held.value, held.time))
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

// rowText has a row's cells by role.
type rowText [roles]string

func (s *scanner) sortCells(text *rowText, cells []string, l *layout) error {
	if len(cells) > l.width {
		remedy := "quote a name or number that holds the separator"
		if s.columnsFlag {
			remedy += ", or say which cells to read, as in --columns 2,3,4 --header yes"
		}
		return fmt.Errorf("it has %d cells, and a row of this file at most %d: %s", len(cells), l.width, remedy)
	}
	for role, i := range &l.cell {
		if i == absent {
			continue
		}
		if i < len(cells) && cells[i] != "" {
			text[role] = cells[i]
		} else if role < valueColumn || role == valueColumn && (s.columnsFlag || l.headed) {
			return fmt.Errorf("it has no %s: fill that in, or check the separator and the columns", roleNames[role])
		}
	}
	return nil
}

func (s *scanner) take(line int, text *rowText) error {
	for i := 0; !s.ascii && i < len(nameRoles); i++ {
		if name := text[nameRoles[i]]; strings.ContainsRune(name, utf8.RuneError) && (s.lossy || !utf8.ValidString(name)) {
			return fmt.Errorf("%.40q has bytes that are not text: save the file as UTF-8, or name its encoding with --encoding", name)
		}
	}
	s.rows++
	r := &s.current
	r.rater, r.subject, r.ref = fromText(text[raterColumn]), fromText(text[subjectColumn]), fromText(text[refColumn])
	r.value, r.time, r.line, r.serial = 1, time.Time{}, line, s.rows
	return s.parse(r, text[valueColumn], text[timeColumn])
}

var nameRoles = [...]int{raterColumn, subjectColumn, refColumn}

func (s *scanner) parse(r *row, value, when string) error {
	var ofValue, ofTime error
	r.timeText = when
	if value != "" {
		r.value, ofValue = s.number(value, r.line)
	}
	if when != "" {
		r.time, ofTime = s.time(when, r.line)
	}
	if ofValue == nil && ofTime == nil {
		return s.visit(r)
	}
	for _, err := range []error{ofValue, ofTime} {
		if err != nil && !errors.Is(err, errUndecided) {
			return err
		}
	}
	s.undecided = append(s.undecided, heldRow{*r, value, when})
	return nil
}

func (s *scanner) number(text string, line int) (float64, error) {
	if whole, ok := wholeNumber(text); ok {
		return float64(whole), nil
	}
	number, err := readNumber(text)
	if err != nil {
		return 0, err
	}
	// Files with semicolons come from places where a point parts thousands.
	number.plain = number.plain && !s.semicolons
	return pick(&s.decimals, number, text, line)
}

func (s *scanner) time(text string, line int) (time.Time, error) {
	if slices.Contains(missingMarks, text) || strings.EqualFold(text, "null") {
		return time.Time{}, nil
	}
	when, err := s.dates.read(text)
	if err != nil {
		return time.Time{}, err
	}
	return pick(&s.dates.convention, when, text, line)
}
