package multicast

import (
	"cmp"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// pathTable has the reverse paths that pass through this peer. It forwards the adverts
// that make them, and the requests that look for them.
type pathTable struct {
	env      loop.Env
	ring     *chordadapter.Ring
	router   *router
	verifier verifier
	refused  *refusal.Tally
	byStream map[ID]*reversePath
}

// pathOf creates the entry if there is none.
func (t *pathTable) pathOf(id ID) *reversePath {
	p := t.byStream[id]
	if p == nil {
		p = &reversePath{
			env: t.env, router: t.router, verifier: t.verifier, remove: func() { delete(t.byStream, id) },
			id: id, expires: loop.NewDeadline(t.env, 0),
		}
		t.byStream[id] = p
		t.env.After(lease, p.expire)
	}
	return p
}

// hasRoomFor limits what other peers can make this one keep. Its own senders and receivers have limits of their own.
func (t *pathTable) hasRoomFor(id ID) bool {
	return t.byStream[id] != nil || len(t.byStream) < maxStreams
}

// nextHop is the next peer toward a stream's source, or nil if its advert did not pass through this peer.
func (t *pathTable) nextHop(id ID) *chordadapter.Member {
	if p := t.byStream[id]; p != nil {
		return p.nextHop
	}
	return nil
}

// avoid forgets a next hop that has failed. The next advert sets a new one.
func (t *pathTable) avoid(id ID, failed peer.ID) {
	if next := t.nextHop(id); next != nil && next.ID == failed {
		t.byStream[id].nextHop = nil
	}
}

// advertise sends the advert of a run of this peer's, and calls done once the root has it.
func (t *pathTable) advertise(h *header, done func(error)) {
	t.pathOf(h.ID).learn(h, nil)
	t.forward(h, t.router.dim(), 0, done)
}

func (t *pathTable) handleAdvert(from peer.ID, advert *pb.Advert, respond wire.Responder) {
	h, err := t.verifier.verifyHeader(advert.Header)
	sender, senderErr := t.ring.DecodeMember(advert.Sender)
	switch {
	case err != nil || senderErr != nil || sender.ID != from:
		t.refused.Count(refusal.Streams, from)
		respond.Refuse(errForged)
	case h.stale(t.env.Now()):
		respond.Refuse(errStale)
	case !t.hasRoomFor(h.ID):
		respond.Refuse(wire.ErrBusy)
	default:
		t.pathOf(h.ID).learn(h, &sender)
		t.forward(h, int(advert.FromDim), advert.Hops+1, respond.Finish)
	}
}

func (t *pathTable) forward(h *header, dim int, hops uint32, done func(error)) {
	switch next, nextDim := t.router.up(h.ID, dim); {
	case t.router.atRoot():
		done(nil)
	case next == nil || hops > pagoda.MaxHops:
		done(errNoRoute)
	default:
		advert := &pb.Advert{Header: h.signed, Sender: t.ring.Self().Encode(), FromDim: nextDim, Hops: hops}
		t.router.call(next, wire.Advert, wire.Encode(advert), func(reply []byte, err error) { done(wire.Verdict(reply, err)) })
	}
}

// locate gives a local receiver a header with a later stamp, or nil if none comes within a long poll.
func (t *pathTable) locate(id ID, after int64, done func(*header)) {
	t.pathOf(id).locate(after, t.router.dim(), done)
}

func (t *pathTable) handleLocate(_ peer.ID, request *pb.Locate, respond wire.Responder) {
	source, idErr := peer.IDFromBytes(request.Source)
	_, err := service.CleanName("name", request.Name)
	if err = cmp.Or(idErr, err); err != nil {
		respond.Refuse(err)
		return
	}
	id := ID{source, request.Name}
	if !t.hasRoomFor(id) || len(t.pathOf(id).waiters) >= maxReceivers+maxWaiting {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.pathOf(id).locate(request.After, int(request.FromDim), func(h *header) {
		if h == nil {
			respond.Send(nil)
			return
		}
		respond.Send(&pb.LocateReply{Header: h.signed, AgeMs: service.Millis(t.env.Now().Sub(h.heard))})
	})
}
