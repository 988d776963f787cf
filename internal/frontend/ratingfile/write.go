package ratingfile

import (
	"bufio"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/powerring/powerring/trust"
)

// Write saves ratings as CSV, which Read gives back unchanged.
func Write(w io.Writer, ratings []trust.Rating) error {
	return writeRows(w, "rater,subject,value,time,ref", ratings, func(r trust.Rating) []string {
		return []string{asText(r.Rater), asText(r.Subject), number(r.Value), timeCell(r.Time), asText(r.Ref)}
	})
}

// WriteAnchors saves anchors as CSV, which ReadAnchors gives back unchanged.
func WriteAnchors(w io.Writer, anchors []trust.Anchor) error {
	return writeRows(w, "name,weight", anchors, func(a trust.Anchor) []string { return []string{asText(a.Name), number(a.Weight)} })
}

// WriteRanking saves a ranking's entries as CSV, with every digit of their figures.
func WriteRanking(w io.Writer, ranking trust.Ranking) error {
	header := "rank,subject,score,trust,approval,power"
	live := slices.ContainsFunc(ranking.Top, func(e trust.Entry) bool { return len(e.Addrs) > 0 || e.Client })
	clients := slices.ContainsFunc(ranking.Top, func(e trust.Entry) bool { return e.Client })
	if live {
		header += ",addrs"
	}
	if clients {
		header += ",client"
	}
	return writeRows(w, header, ranking.Top, func(e trust.Entry) []string {
		cells := []string{strconv.Itoa(e.Rank), asText(e.Subject), number(e.Score), number(e.Trust), "", strconv.FormatBool(e.Power)}
		if e.Approval != nil {
			cells[4] = number(*e.Approval)
		}
		if live {
			cells = append(cells, asText(strings.Join(e.Addrs, " ")))
		}
		if clients {
			cells = append(cells, strconv.FormatBool(e.Client))
		}
		return cells
	})
}

func writeRows[T any](w io.Writer, header string, items []T, cells func(T) []string) error {
	out := bufio.NewWriter(w)
	_, _ = out.WriteString(header + "\n") // Flush reports any failure
	for _, item := range items {
		_, _ = out.WriteString(strings.Join(cells(item), ",") + "\n")
	}
	return out.Flush()
}

func timeCell(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

func number(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

// formula reports whether a spreadsheet would evaluate the text, or the text
// less the apostrophes before it.
func formula(text string) bool { return strings.IndexAny(strings.TrimLeft(text, "'"), "=+-@") == 0 }

// asText makes a cell of a name. It quotes more than encoding/csv would: a spreadsheet
// may cut at semicolons and evaluate the rest, and a reader take a mark for a comment.
func asText(name string) string {
	if formula(name) {
		name = "'" + name
	}
	if strings.ContainsAny(name, `",;#%`+byteOrderMark) {
		name = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}

func fromText(cell string) string {
	if cell != "" && cell[0] == '\'' && formula(cell) {
		return cell[1:]
	}
	return cell
}
