package ratingfile

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/powerring/powerring/trust"
)

// Write saves ratings as CSV, which Read gives back unchanged.
func Write(w io.Writer, ratings []trust.Rating) error {
	rows := [][]string{{"rater", "subject", "value", "time", "ref"}}
	for _, r := range ratings {
		rows = append(rows, []string{asText(r.Rater), asText(r.Subject), number(r.Value), r.Time.UTC().Format(time.RFC3339Nano), asText(r.Ref)})
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// WriteAnchors saves anchors as CSV, which ReadAnchors gives back unchanged.
func WriteAnchors(w io.Writer, anchors []trust.Anchor) error {
	rows := [][]string{{"name", "weight"}}
	for _, a := range anchors {
		rows = append(rows, []string{asText(a.Name), number(a.Weight)})
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func number(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

// formula reports whether a spreadsheet would evaluate the text, or the text
// less the apostrophes before it.
func formula(text string) bool { return strings.IndexAny(strings.TrimLeft(text, "'"), "=+-@") == 0 }

// asText keeps a spreadsheet from evaluating a name.
func asText(name string) string {
	if formula(name) {
		return "'" + name
	}
	return name
}

func fromText(cell string) string {
	if formula(cell) {
		return strings.TrimPrefix(cell, "'")
	}
	return cell
}
