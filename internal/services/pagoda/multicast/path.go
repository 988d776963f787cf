package multicast

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errNoRoute = errors.New("the Pagoda is forming, or being repaired")

// reversePath is what a peer knows of a stream: if the advert came this way, its latest run and where from.
// Others keep no header, which would soon be outdated.
type reversePath struct {
	*Streams
	ID
	header  *header
	toward  *chordadapter.Member
	expires time.Time
	// waiters wait for an advert.
	waiters []*waiter
	asking  bool
}

type waiter struct {
	after     int64
	dim       int
	done      func(*header)
	stopTimer func()
}

// pathOf is nil if there is no room for another. The peer's own streams have room of their own.
func (s *Streams) pathOf(id ID, own bool) *reversePath {
	t := s.paths[id]
	if t == nil && (own || len(s.paths) < maxStreams) {
		t = &reversePath{Streams: s, ID: id}
		s.paths[id] = t
		s.Env.After(lease, t.expire)
	}
	return t
}

func (t *reversePath) expire() {
	if left := t.expires.Sub(t.Env.Now()); left > 0 {
		t.Env.After(left, t.expire)
		return
	}
	if t.header, t.toward = nil, nil; len(t.waiters) == 0 && !t.asking {
		delete(t.paths, t.ID)
	} else {
		t.Env.After(lease, t.expire)
	}
}

// learn takes only a newer header, so paths have no circles: each step leads to one as new or newer.
func (t *reversePath) learn(h *header, from *chordadapter.Member) {
	if t.header == nil || h.stamp > t.header.stamp {
		t.header, t.toward, t.expires = h, from, t.Env.Now().Add(lease)
		t.tell(h)
	}
}

func (t *reversePath) tell(h *header) {
	for _, w := range slices.Clone(t.waiters) {
		if h.stamp > w.after {
			t.answer(w, h)
		}
	}
}

func (s *Streams) handleAdvert(from peer.ID, advert *pb.Advert, respond wire.Responder) {
	h, err := s.verifyHeader(advert.Header)
	sender, senderErr := s.Ring.DecodeMember(advert.Sender)
	if err != nil || senderErr != nil || sender.ID != from {
		s.Refused.Count(refusal.Streams, from)
		respond.Refuse(errForged)
		return
	}
	if err := s.checkAge(h); err != nil {
		respond.Refuse(err)
		return
	}
	t := s.pathOf(h.ID, false)
	if t == nil {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.learn(h, &sender)
	s.advertise(h, int(advert.FromDim), advert.Hops+1, respond.Finish)
}

// advertise calls done once the root has the advert.
func (s *Streams) advertise(h *header, dim int, hops uint32, done func(error)) {
	own, placed := s.Pagoda.Vertex()
	next, way := s.Pagoda.Up(h.ascent(dim))
	switch {
	case placed && own == vertex.Root:
		done(nil)
	case next == nil || hops > pagoda.MaxHops:
		done(errNoRoute)
	default:
		advert := &pb.Advert{Header: h.signed, Sender: s.Ring.Self().Encode(), FromDim: uint32(way.From), Hops: hops}
		s.call(next, wire.Advert, wire.Encode(advert), func(reply []byte, err error) { done(wire.Verdict(reply, err)) })
	}
}

func (s *Streams) handleLocate(_ peer.ID, request *pb.Locate, respond wire.Responder) {
	source, idErr := peer.IDFromBytes(request.Source)
	_, err := service.CleanName("name", request.Name)
	if err = cmp.Or(idErr, err); err != nil {
		respond.Refuse(err)
		return
	}
	t := s.pathOf(ID{source, request.Name}, false)
	if t == nil || len(t.waiters) >= maxReceivers+maxWaiting {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.locate(request.After, int(request.FromDim), func(h *header) {
		if h == nil {
			respond.Send(nil)
			return
		}
		respond.Send(&pb.LocateReply{Header: h.signed, AgeMs: service.Millis(s.Env.Now().Sub(h.heard))})
	})
}

// locate gives a header with a later stamp, or nil if none is heard of soon.
func (t *reversePath) locate(after int64, dim int, done func(*header)) {
	if h := t.header; h != nil && h.stamp > after {
		t.Env.After(0, func() { done(h) })
		return
	}
	w := &waiter{after: after, dim: dim, done: done}
	w.stopTimer = t.Env.After(longPoll, func() { t.answer(w, nil) })
	t.waiters = append(t.waiters, w)
	t.ask()
}

func (t *reversePath) answer(w *waiter, h *header) {
	t.waiters = slices.DeleteFunc(t.waiters, func(other *waiter) bool { return other == w })
	w.stopTimer()
	w.done(h)
}

// ask makes one request for all waiters. Those at the root wait for an advert.
func (t *reversePath) ask() {
	if t.asking || len(t.waiters) == 0 {
		return
	}
	t.asking = true
	again := func() {
		t.asking = false
		t.ask()
	}
	request := &pb.Locate{Source: []byte(t.Source), Name: t.Name, After: t.waiters[0].after}
	for _, w := range t.waiters {
		request.After = min(request.After, w.after)
	}
	next, way := t.Pagoda.Up(t.ascent(t.waiters[0].dim))
	if next == nil {
		t.Env.After(t.pause(), again)
		return
	}
	request.FromDim = uint32(way.From)
	sent := t.Env.Now()
	t.call(next, wire.Locate, wire.Encode(request), wire.Reply(func(reply *pb.LocateReply, _ error) {
		if h, err := t.verifyHeader(reply.GetHeader()); err == nil && h.ID == t.ID && h.stamp > request.After {
			h.heard = h.heard.Add(-min(service.Duration(reply.AgeMs), lease))
			t.tell(h)
			again() // for those that want a later one
			return
		}
		t.Env.After(t.pause()-t.Env.Now().Sub(sent), again)
	}))
}
