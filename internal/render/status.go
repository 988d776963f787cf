package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/powerring/powerring/peer"
)

// shownSuccessors keeps the status on one screen. JSON has them all.
const shownSuccessors = 3

// Status prints a peer's status.
func Status(w io.Writer, s peer.Status) error {
	role := "member"
	switch {
	case s.Founder == s.ID && s.Issuer:
		role = "founder and issuer"
	case s.Issuer:
		role = "issuer"
	}
	if !s.Ready {
		role += " (not in the ring)"
	}
	epoch := fmt.Sprintf("%d: %s, %s", s.Epoch, Count(s.Subjects, "subject"), Count(s.Ratings, "rating"))
	if !s.Complete {
		epoch += " (PARTIAL: all managers of some ratings are down; start them again)"
	}
	rows := [][]string{
		{"peer", s.ID.String()},
		{"role", role},
		{"addresses", strings.Join(s.Addrs, " ")},
		{"network", s.Network},
		{"ring", Count(s.Peers, "peer")},
		{"epoch", epoch},
		{"stored here", Count(s.Records, "signed record")},
		{"open", Count(s.Connections, "connection") + ", " + Count(s.Streams, "stream")},
		{"position", s.Ring.Position},
		{"predecessor", s.Ring.Predecessor.String()},
	}
	for i, id := range s.Ring.Successors[:min(len(s.Ring.Successors), shownSuccessors)] {
		rows = append(rows, []string{fmt.Sprintf("successor %d", i+1), id.String()})
	}
	return Table(w, "ll", rows)
}
