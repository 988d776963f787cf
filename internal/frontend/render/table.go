// Package render prints answers for people, and as JSON.
package render

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rivo/uniseg"
)

// JSON prints a value on one line.
func JSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// Text escapes whatever could move a terminal's cursor, reorder its line or hide in a name.
func Text(text string) string {
	var safe strings.Builder
	var last rune
	for i, r := range text {
		// Joiners have work to do inside emoji and in some scripts, and none beside ASCII.
		next, _ := utf8.DecodeRuneInString(text[min(i+utf8.RuneLen(r), len(text)):])
		joins := unicode.Is(unicode.Join_Control, r) && last > unicode.MaxASCII && next > unicode.MaxASCII && next != utf8.RuneError
		if last = r; !joins && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp, unicode.Other_Default_Ignorable_Code_Point) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Table prints rows in aligned columns. Align has an 'l' or 'r' for each column.
// (text/tabwriter counts runes, which misaligns wide characters.)
func Table(w io.Writer, align string, rows [][]string) error {
	widths := make([]int, len(align))
	for _, row := range rows {
		for i := range row {
			row[i] = Text(row[i])
			widths[i] = max(widths[i], uniseg.StringWidth(row[i]))
		}
	}
	var table strings.Builder
	for _, row := range rows {
		for i, cell := range row {
			if padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); align[i] == 'r' {
				row[i] = padding + cell
			} else {
				row[i] = cell + padding
			}
		}
		fmt.Fprintln(&table, strings.TrimRight(strings.Join(row, "  "), " "))
	}
	_, err := io.WriteString(w, table.String())
	return err
}

// Count writes a number with its noun, as in "1 rating" or "35,592 ratings".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Number writes a count with commas between its thousands.
func Number(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
