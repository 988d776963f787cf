package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/peer"
)

// shownSuccessors keeps the status on one screen. JSON has them all.
const shownSuccessors = 3

func bandwidth(s peer.Status) string {
	text := byterate.Rate(s.Bandwidth).String()
	if p := s.Pagoda; p != nil {
		text += fmt.Sprintf(", %s reserved; level %d of the Pagoda, %s", byterate.Rate(p.Reserved), p.Level, Count(len(p.Neighbours), "neighbour"))
		if p.Unproven {
			text += "; placed as the weakest, having no positive score"
		}
	}
	return text
}

func staleness(s peer.Status) string {
	age := time.Duration(s.StaleSeconds * float64(time.Second)).Round(100 * time.Millisecond)
	switch {
	case s.Late != nil:
		return fmt.Sprintf("%s behind the ratings (LATE)", age)
	case s.StaleSeconds > 0:
		return fmt.Sprintf("%s behind the ratings", age)
	}
	return "up to date"
}

// Status prints a peer's status.
func Status(w io.Writer, s peer.Status) error {
	role := "member"
	switch {
	case s.Banned:
		role = "banned by the founder"
	case s.Founder == s.ID && s.Issuer:
		role = "founder and issuer"
	case s.Founder == s.ID:
		role = "founder"
	case s.Issuer:
		role = "issuer"
	}
	if !s.Ready {
		role += " (not in the ring)"
	}
	epoch := fmt.Sprintf("%d: %s, %s", s.Epoch, Count(s.Subjects, "subject"), Count(s.Ratings, "rating"))
	if !s.Published.IsZero() {
		epoch += fmt.Sprintf(", computed in %.3g s, %s", s.EpochSeconds, humanize.Time(s.Published))
	}
	if s.Mirrored {
		epoch += ", mirrored here"
	}
	if s.Running != nil {
		epoch += fmt.Sprintf("; %d is %s", s.Running.Epoch, s.Running.Stage)
	}
	if !s.Complete {
		epoch += " (PARTIAL: the scorers lack some ratings, whose managers are all down; start those again, or accept the loss with `network set --accept-loss`)"
	}
	rows := [][]string{
		{"peer", s.ID.String()},
		{"role", role},
		{"addresses", strings.Join(s.Addrs, " ")},
		{"network", s.Network.String()},
		{"ring", Count(s.Peers, "peer")},
		{"epoch", epoch},
		{"scores", staleness(s)},
	}
	scorers := listRows("scorers", s.Scorers)
	if len(s.Scorers) == 0 {
		scorers[0][1] = "not known"
	}
	rows = slices.Concat(rows, scorers, [][]string{
		{"stored here", fmt.Sprintf("%s, %s of %s", Count(s.Records, "signed record"), humanize.IBytes(uint64(s.Bytes)), humanize.IBytes(uint64(s.Quota)))},
		{"open", Count(s.Connections, "connection") + ", " + Count(s.Streams, "libp2p stream")},
		{"bandwidth", bandwidth(s)},
		{"position", s.Ring.Position},
		{"predecessor", s.Ring.Predecessor.String()},
	})
	for i, id := range s.Ring.Successors[:min(len(s.Ring.Successors), shownSuccessors)] {
		rows = append(rows, []string{fmt.Sprintf("successor %d", i+1), id.String()})
	}
	if s.Pagoda != nil {
		rows = append(rows, listRows("sending", s.Pagoda.Sending)...)
	}
	var refused []string
	for _, kind := range slices.Sorted(maps.Keys(s.Refused)) {
		if r := s.Refused[kind]; r.Last != "" {
			refused = append(refused, fmt.Sprintf("%s: %s, last from %s", kind, Number(int(r.Count)), r.Last))
		} else if r.Count > 0 {
			refused = append(refused, fmt.Sprintf("%s: %s", kind, Number(int(r.Count))))
		}
	}
	return Table(w, "ll", append(rows, listRows("refused", refused)...))
}
