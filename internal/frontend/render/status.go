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
	"github.com/powerring/powerring/internal/scoring/progress"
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
	case s.Late != nil && s.Late.Cause == progress.NoGateway:
		return fmt.Sprintf("not confirmed for %s (LATE)", age)
	case s.Late != nil:
		return fmt.Sprintf("%s behind the ratings (LATE)", age)
	case s.StaleSeconds > 0:
		return fmt.Sprintf("%s behind the ratings", age)
	}
	return "up to date"
}

func role(s peer.Status) string {
	text := string(s.Role)
	switch {
	case s.Banned:
		return "banned by the founder (not in the ring)"
	case s.Founder == s.ID && s.Issuer:
		text += ", founder and issuer"
	case s.Founder == s.ID:
		text += ", founder"
	case s.Issuer:
		text += ", issuer"
	}
	switch {
	case s.Ready:
	case s.Role == peer.RoleClient:
		text += " (with too few gateways)"
	default:
		text += " (not in the ring)"
	}
	return text
}

func clientRows(s peer.Status) [][]string {
	rows := listRows("gateways", s.Gateways)
	if s.Undelivered > 0 {
		rows = append(rows, []string{"undelivered", Count(s.Undelivered, "rating")})
	}
	return rows
}

func memberRows(s peer.Status) [][]string {
	rows := [][]string{
		{"stored here", fmt.Sprintf("%s, %s of %s", Count(s.Records, "signed record"), humanize.IBytes(uint64(s.Bytes)), humanize.IBytes(uint64(s.Quota)))},
		{"clients", fmt.Sprintf("%s of at most %s", Number(s.Clients), Number(s.MaxClients))},
		{"bandwidth", bandwidth(s)},
		{"position", s.Ring.Position},
		{"predecessor", s.Ring.Predecessor.String()},
	}
	for i, id := range s.Ring.Successors[:min(len(s.Ring.Successors), shownSuccessors)] {
		rows = append(rows, []string{fmt.Sprintf("successor %d", i+1), id.String()})
	}
	if s.Pagoda != nil {
		rows = append(rows, listRows("sending", s.Pagoda.Sending)...)
	}
	return rows
}

// Status prints a peer's status.
func Status(w io.Writer, s peer.Status) error {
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
		{"role", role(s)},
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
	own := memberRows(s)
	if s.Role == peer.RoleClient {
		own = clientRows(s)
	}
	rows = slices.Concat(rows, scorers, own, [][]string{{"open", Count(s.Connections, "connection") + ", " + Count(s.Streams, "libp2p stream")}})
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
