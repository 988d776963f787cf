// Package progress asks the scorers how far the scores are behind the ratings, and waits for them to catch up.
package progress

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Reason says why scores are behind.
type Reason struct {
	// Text has the cause and the remedy. It calls the peers "these".
	Text string
	// Peers are those for which the scores are waiting.
	Peers []peer.ID
}

func (r Reason) String() string {
	if len(r.Peers) == 0 {
		return r.Text
	}
	names := make([]string, len(r.Peers))
	for i, id := range r.Peers {
		names[i] = id.String()
	}
	return r.Text + "; waiting for " + strings.Join(names, ", ")
}

const (
	computing   = "the scorers are computing the next epoch"
	notUpgraded = "most of the scorers run an earlier release: upgrade the peers"
	noScorers   = "this peer cannot find the scorers: check its link, or wait for the ring to settle"
	catchingUp  = "this peer is still getting the latest epoch, or the ratings that it manages"
)

var causes = map[pb.Cause]string{
	pb.Cause_CAUSE_CATCHING_UP:    "new scorers are still copying the ratings",
	pb.Cause_CAUSE_COMPARING:      "the scorers are collecting the latest ratings, or managers are still copying theirs",
	pb.Cause_CAUSE_SPACING:        "epochs are spaced out under steady writes, and --wait starts one at once",
	pb.Cause_CAUSE_COMPUTING:      computing,
	pb.Cause_CAUSE_SILENT_SCORERS: "no majority of the scorers answers: start or reconnect them, or on the founder name others with `powerring network set --scorer`",
	pb.Cause_CAUSE_OBJECTIONS:     "the scorers turn each other's proposals down, as they do while the ring or the charter is changing",
	pb.Cause_CAUSE_CLOCKS:         "the scorers' clocks differ by over 10 minutes: set the wrong one, best by NTP",
	pb.Cause_CAUSE_DISAGREEMENT:   "the scorers get different results from the same ratings: run `powerring audit`, and replace the faulty one",
}

// answer is a scorer's latest reply, or why there is none.
type answer struct {
	reply *pb.AwaitReply
	err   error
}

type answers map[peer.ID]answer

// stale returns by how much a majority of the scorers says the scores are behind at most. If there is
// no such majority, it returns the most that any has said.
func (as answers) stale(scorers committee.Committee) (_ time.Duration, majority bool) {
	var ages []time.Duration
	for _, seat := range scorers {
		if reply := as[seat.ID].reply; reply != nil && reply.Cause != pb.Cause_CAUSE_CATCHING_UP {
			ages = append(ages, millis(reply.StaleMs))
		}
	}
	slices.Sort(ages)
	if len(ages) >= scorers.Quorum() {
		return ages[scorers.Quorum()-1], true
	}
	return slices.Max(append(ages, 0)), false
}

// millis bounds what another peer says to ten years.
func millis(ms uint64) time.Duration { return time.Duration(min(ms, 1<<38)) * time.Millisecond }

// reason picks the gravest cause.
func (as answers) reason(scorers committee.Committee) Reason {
	var silent, released []peer.ID
	gravest := &pb.AwaitReply{}
	for _, seat := range scorers {
		switch a := as[seat.ID]; {
		case errors.Is(a.err, wire.ErrUnknown):
			released = append(released, seat.ID)
		case a.err != nil || !seat.Found:
			silent = append(silent, seat.ID)
		case !a.reply.GetDone() && gravity(a.reply.GetCause()) > gravity(gravest.Cause):
			gravest = a.reply
		}
	}
	switch answering := len(scorers) - len(silent) - len(released); {
	case len(scorers) == 0:
		return Reason{Text: noScorers}
	case answering < scorers.Quorum() && len(released) > 0:
		return Reason{notUpgraded, append(released, silent...)}
	case answering < scorers.Quorum():
		return Reason{causes[pb.Cause_CAUSE_SILENT_SCORERS], silent}
	}
	r := Reason{Text: cmp.Or(causes[gravest.Cause], computing)}
	for _, raw := range gravest.Peers[:min(len(gravest.Peers), maxNamed)] {
		if id, err := peer.IDFromBytes(raw); err == nil {
			r.Peers = append(r.Peers, id)
		}
	}
	return r
}

const maxNamed = 8

// gravity puts what needs an operator above what passes by itself.
func gravity(cause pb.Cause) int {
	return slices.Index([]pb.Cause{
		pb.Cause_CAUSE_NONE, pb.Cause_CAUSE_SPACING, pb.Cause_CAUSE_COMPUTING, pb.Cause_CAUSE_COMPARING, pb.Cause_CAUSE_OBJECTIONS,
		pb.Cause_CAUSE_CATCHING_UP, pb.Cause_CAUSE_SILENT_SCORERS, pb.Cause_CAUSE_CLOCKS, pb.Cause_CAUSE_DISAGREEMENT,
	}, cause)
}
