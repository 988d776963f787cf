// Package progress asks the scorers how far the scores are behind the ratings, and waits for them to catch up.
package progress

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/prose"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Reason says why scores are behind.
type Reason struct {
	// Cause is a fixed word, on which programs rely.
	Cause string
	// Text has the cause and the remedy.
	Text string
	// Peers are those for which the scores are waiting.
	Peers []peer.ID
}

// String reads well after "because".
func (r Reason) String() string {
	cause, remedy, _ := strings.Cut(r.Text, ": ")
	if len(r.Peers) > 0 {
		cause += " (waiting for " + prose.List(r.Peers) + ")"
	}
	return strings.TrimSuffix(cause+": "+remedy, ": ")
}

func (r Reason) waitingFor(peers []peer.ID) Reason {
	r.Peers = peers
	return r
}

// NoGateway is the cause on a client that cannot learn of new epochs.
const NoGateway = "no_gateway"

var (
	computing   = Reason{Cause: "computing", Text: "the scorers are still computing the next epoch: if that lasts, check their machines for overload"}
	silent      = Reason{Cause: "silent_scorers", Text: "too few of the scorers answer: start or reconnect them, or on the founder replace them with `powerring network set --scorer PEER --remove-scorer PEER`"}
	notUpgraded = Reason{Cause: "not_upgraded", Text: "too many of the scorers run an earlier release: upgrade them"}
	noScorers   = Reason{Cause: "no_scorers", Text: "this peer cannot find the scorers: check its link, or wait for the ring to settle"}
	cutOff      = Reason{Cause: NoGateway, Text: "this client's gateways cannot confirm an epoch: `powerring status` says why"}
	notReceived = Reason{Cause: "not_received", Text: "this peer has not received the latest epoch yet: if that lasts, check its link"}
)

var causes = map[pb.Cause]Reason{
	pb.Cause_CAUSE_NONE:           computing,
	pb.Cause_CAUSE_COMPUTING:      computing,
	pb.Cause_CAUSE_SILENT_SCORERS: silent,
	pb.Cause_CAUSE_CATCHING_UP:    {Cause: "catching_up", Text: "new scorers are still copying the ratings: wait for them to finish"},
	pb.Cause_CAUSE_COMPARING:      {Cause: "collecting", Text: "the scorers are still collecting the latest ratings: if that lasts, check the links of the peers that store them"},
	pb.Cause_CAUSE_SPACING:        {Cause: "spacing", Text: "epochs are spaced out under steady writes: `powerring top --wait` starts one at once"},
	pb.Cause_CAUSE_OBJECTIONS:     {Cause: "objections", Text: "the scorers refuse each other's proposals: wait until the ring and the charter have stopped changing"},
	pb.Cause_CAUSE_CLOCKS:         {Cause: "clocks", Text: "the scorers' clocks differ by over 10 minutes: set the wrong one, best by NTP"},
	pb.Cause_CAUSE_DISAGREEMENT:   {Cause: "disagreement", Text: "the scorers get different results from the same ratings: run `powerring audit`, and replace the faulty one"},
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
	var failed, released []peer.ID
	gravest := &pb.AwaitReply{}
	for _, seat := range scorers {
		switch a := as[seat.ID]; {
		case errors.Is(a.err, wire.ErrUnknown):
			released = append(released, seat.ID)
		case a.err != nil || !seat.Found:
			failed = append(failed, seat.ID)
		case !a.reply.GetDone() && gravity(a.reply.GetCause()) > gravity(gravest.Cause):
			gravest = a.reply
		}
	}
	switch answering := len(scorers) - len(failed) - len(released); {
	case len(scorers) == 0:
		return noScorers
	case answering < scorers.Quorum() && len(released) > 0:
		return notUpgraded.waitingFor(append(released, failed...))
	case answering < scorers.Quorum():
		return silent.waitingFor(failed)
	}
	return causes[gravest.Cause].waitingFor(namedIn(gravest.Peers)) // gravity ranks an unknown cause below all others
}

func namedIn(raw [][]byte) (ids []peer.ID) {
	for _, data := range raw[:min(len(raw), maxNamed)] {
		if id, err := peer.IDFromBytes(data); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

const maxNamed = 8

// gravity puts what needs an operator above what passes by itself.
func gravity(cause pb.Cause) int {
	return slices.Index([]pb.Cause{
		pb.Cause_CAUSE_NONE, pb.Cause_CAUSE_SPACING, pb.Cause_CAUSE_COMPUTING, pb.Cause_CAUSE_COMPARING, pb.Cause_CAUSE_OBJECTIONS,
		pb.Cause_CAUSE_CATCHING_UP, pb.Cause_CAUSE_SILENT_SCORERS, pb.Cause_CAUSE_CLOCKS, pb.Cause_CAUSE_DISAGREEMENT,
	}, cause)
}
