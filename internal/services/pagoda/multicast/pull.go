package multicast

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errOffPath = errors.New("this peer is no longer on that stream's reverse path")

// relayTable has this peer's relays, one for each run that passes through it, and gives them their requests.
type relayTable struct {
	env      loop.Env
	router   *router
	verifier verifier
	paths    nextHops
	budget   *budget
	refused  *refusal.Tally
	byRun    map[runID]*relay
}

// relayOf creates the relay if there is none.
func (t *relayTable) relayOf(h *header) *relay {
	r := t.byRun[h.runID]
	if r == nil {
		r = &relay{
			env: t.env, router: t.router, paths: t.paths, budget: t.budget, refused: t.refused, remove: func() { delete(t.byRun, h.runID) },
			header: h, fetching: map[uint64]bool{},
		}
		r.throttled = loop.NewAlarm(t.env, r.serveAll)
		t.byRun[h.runID] = r
	}
	return r
}

func (t *relayTable) handlePull(from peer.ID, pull *pb.Pull, respond wire.Responder) {
	h, err := t.verifier.readHeader(pull.Header)
	if err == nil && t.byRun[h.runID] == nil { // a relay that exists keeps the header that it has verified
		h, err = t.verifier.verifyHeader(pull.Header)
	}
	if err != nil {
		t.refused.Count(refusal.Streams, from)
		respond.Refuse(err)
		return
	}
	r := t.byRun[h.runID]
	switch demand := byterate.Rate(pull.Demand); {
	case demand <= 0:
		respond.Send(nil)
		if r != nil {
			r.unsubscribe(r.subscriberOf(from))
		}
	case pull.OnPath && h.Source != t.env.Self() && t.paths.nextHop(h.ID) == nil:
		respond.Refuse(errOffPath)
	case r == nil && len(t.byRun) >= maxStreams, r != nil && r.waitingOf(from) >= maxWaiting:
		respond.Refuse(wire.ErrBusy)
	default:
		r = t.relayOf(h)
		s, err := r.reserve(from, min(max(demand, byterate.Min), r.header.rate))
		if err != nil {
			respond.Send(&pb.Chunks{Refusal: err.Error()})
			return
		}
		s.dim = int(pull.FromDim)
		r.pull(s, pull.First, func(chunks *pb.Chunks) { respond.Send(chunks) })
	}
}
