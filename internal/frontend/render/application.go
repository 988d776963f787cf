package render

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/peer"
)

// Value writes all of a number's digits, with an exponent only where it is huge or tiny.
func Value(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// Attributes prints what a peer publishes.
func Attributes(w io.Writer, a api.Attributes) error {
	if len(a.Values) == 0 {
		_, err := fmt.Fprintln(w, "This peer publishes nothing.")
		return err
	}
	rows := [][]string{{"NAME", "VALUE"}}
	for _, name := range slices.Sorted(maps.Keys(a.Values)) {
		rows = append(rows, []string{name, Value(a.Values[name])})
	}
	return Table(w, "lr", rows)
}

// Aggregate prints an answer on one line, after a table of the peers that top lists.
func Aggregate(w io.Writer, q peer.Aggregation, a peer.Aggregate) error {
	line := fmt.Sprintf("%s of %s: ", q.Function, q.Name)
	if a.Estimated {
		line += "about "
	}
	switch {
	case a.Value == nil:
		line += "none"
	case len(a.Top) == 1:
		line += fmt.Sprintf("%s at %s", Value(*a.Value), a.Top[0].ID)
	case len(a.Top) > 1:
		line += "the highest " + Number(len(a.Top))
		rows := [][]string{{"RANK", "PEER", "VALUE"}}
		for i, holder := range a.Top {
			rows = append(rows, []string{strconv.Itoa(i + 1), holder.ID.String(), Value(holder.Value)})
		}
		if err := Table(w, "rlr", append(rows, nil)); err != nil {
			return err
		}
	default:
		line += Value(*a.Value)
	}
	if line += " (" + Count(a.Peers, "peer"); !a.Complete {
		line += ", PARTIAL"
	}
	_, err := fmt.Fprintln(w, Text(line+")"))
	return err
}

// Found prints the matches of a search, each with its first address, and how it went.
func Found(w io.Writer, s peer.Search, found peer.Found) error {
	rows := [][]string{{"PEER", "VALUE", "SCORE", "ADDRESS"}}
	for _, m := range found.Matches {
		row := []string{m.ID.String(), Value(m.Value), "", addresses(m.Addrs[:min(len(m.Addrs), 1)], m.Client)}
		if m.Score != nil {
			row[2] = Value(*m.Score)
		}
		rows = append(rows, row)
	}
	alignment := "lrrl"
	if s.MinScore == nil || s.Name == attribute.Score {
		for i := range rows {
			rows[i], alignment = slices.Delete(rows[i], 2, 3), "lrl"
		}
	}
	if len(found.Matches) > 0 {
		if err := Table(w, alignment, append(rows, nil)); err != nil {
			return err
		}
	}
	line := fmt.Sprintf("Found %s, and visited %s", Count(len(found.Matches), "peer"), Number(found.Visited))
	if !found.Complete {
		line += " (PARTIAL)"
	}
	_, err := fmt.Fprintln(w, line+".")
	return err
}

// Event prints one line, whatever a broadcast holds.
func Event(w io.Writer, e api.Event) error {
	line := e.Time.Local().Format(time.TimeOnly) + "  "
	switch {
	case e.EpochEvent != nil:
		if line += fmt.Sprintf("epoch %d: %s, %s", e.Epoch, Count(e.Subjects, "subject"), Count(e.Ratings, "rating")); !e.Complete {
			line += " (PARTIAL)"
		}
	case e.Content != nil:
		if line += "broadcast from " + e.From.String(); e.Topic != "" {
			line += fmt.Sprintf(" on %q", e.Topic)
		}
		if e.Text != nil {
			line += ": " + *e.Text
		} else {
			line += ", " + Count(len(e.Data), "byte") + " of binary data"
		}
	default:
		line += e.Type
	}
	_, err := fmt.Fprintln(w, Text(line))
	return err
}
