package render

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/peer"
)

// shownAnchors keeps a charter on one screen.
const shownAnchors = 20

// Charter prints a network's charter.
func Charter(w io.Writer, c peer.Charter) error {
	rows := [][]string{
		{"network", c.Network.String()},
		{"version", fmt.Sprint(c.Version)},
		{"founder", c.Founder.String()},
		{"access", map[bool]string{false: "private", true: "open"}[c.Open]},
		{"alpha", fmt.Sprint(c.Alpha)},
		{"power nodes", fmt.Sprint(c.PowerNodes)},
		{"trees", fmt.Sprint(c.Trees)},
		{"replicas", fmt.Sprint(c.Replicas)},
		{"quota", humanize.IBytes(uint64(c.Quota)) + " a peer"},
		{"epochs", epochSpacing(c.EpochIntervalSeconds)},
	}
	var anchors []string
	for _, a := range c.Anchors[:min(len(c.Anchors), shownAnchors)] {
		anchors = append(anchors, fmt.Sprintf("%s (weight %v)", a.Name, a.Weight))
	}
	if more := len(c.Anchors) - shownAnchors; more > 0 {
		anchors = append(anchors, fmt.Sprintf("and %s more: --anchors lists them all", Number(more)))
	}
	scorers := listRows("scorers", c.Scorers)
	if len(c.Scorers) == 0 {
		scorers[0][1] = "chosen by the ring"
	}
	return Table(w, "ll", slices.Concat(rows, scorers, listRows("anchors", anchors), listRows("issuers", c.Issuers), listRows("banned", c.Banned)))
}

func epochSpacing(seconds float64) string {
	if seconds == 0 {
		return "spaced by what they cost"
	}
	return fmt.Sprintf("at least %v apart under steady writes", time.Duration(math.Round(seconds*float64(time.Second))))
}

func listRows[T any](label string, items []T) (rows [][]string) {
	for _, item := range items {
		rows = append(rows, []string{"", fmt.Sprint(item)})
	}
	if rows == nil {
		rows = [][]string{{"", "none"}}
	}
	rows[0][0] = label
	return rows
}
