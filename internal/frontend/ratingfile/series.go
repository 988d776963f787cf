package ratingfile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
)

const maxSeriesCells = 1 << 24

// ReadSeries reads a table of nothing but numbers: a row for each machine, and a column for each moment.
func ReadSeries(r io.Reader) (rows [][]float64, _ error) {
	text, _, err := decode(r, "", &Report{})
	if err != nil {
		return nil, err
	}
	var separator byte
	for all := newLines(text); ; {
		l, err := all.next()
		switch {
		case errors.Is(err, io.EOF) && len(rows) == 0:
			return nil, errkind.Invalid("the file has no numbers: give each machine a row, and each moment a column")
		case errors.Is(err, io.EOF):
			return rows, nil
		case err != nil:
			return nil, err
		case strings.Trim(l.text, " \t,;|\"") == "" || isComment(l.text):
			continue
		case separator == 0:
			separator = separatorOfSeries(l.text)
		}
		row, err := parseSeries(l.text, separator)
		if rows = append(rows, row); err == nil && len(row) != len(rows[0]) {
			err = fmt.Errorf("it has %d numbers and the first row %d: give every machine one for each moment", len(row), len(rows[0]))
		} else if len(rows)*len(row) > maxSeriesCells {
			err = fmt.Errorf("the table is past the limit of %d numbers: use a part of it", maxSeriesCells)
		}
		if err != nil {
			return nil, atLine(l.number, err)
		}
	}
}

// separatorOfSeries tries the comma last, as it may be a decimal sign beside the others.
func separatorOfSeries(first string) byte {
	for _, candidate := range []byte{';', '|', '\t', ','} {
		if strings.IndexByte(strings.TrimSpace(first), candidate) >= 0 {
			return candidate
		}
	}
	return spaces
}

func parseSeries(text string, separator byte) ([]float64, error) {
	cells, err := split(nil, text, separator, true)
	if err != nil {
		return nil, err
	}
	if separator == spaces {
		cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	}
	row := make([]float64, len(cells))
	for i, cell := range cells {
		if row[i], err = ParseValue(cell); err != nil || math.Abs(row[i]) > 1e30 {
			return nil, fmt.Errorf("column %d, %.40q, is not a number like 5 or 0.8 of at most 1e30: fill in gaps, write decimals with a point, and remove any header and names", i+1, cell)
		}
	}
	return row, nil
}
