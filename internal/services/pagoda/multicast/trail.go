package multicast

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errNoRoute = errors.New("the Pagoda is forming, or being repaired")

// trail is what a peer knows of a stream: if the advert came this way, its latest run and where from.
// Others keep no head, which would soon be outdated.
type trail struct {
	*Streams
	ID
	head    *head
	toward  *chordadapter.Member
	expires time.Time
	// seekers wait for an advert.
	seekers []*seeker
	asking  bool
}

type seeker struct {
	after     int64
	dim       int
	done      func(*head)
	stopTimer func()
}

// trailOf is nil if there is no room for another. The peer's own streams have room of their own.
func (s *Streams) trailOf(id ID, own bool) *trail {
	t := s.trails[id]
	if t == nil && (own || len(s.trails) < maxStreams) {
		t = &trail{Streams: s, ID: id}
		s.trails[id] = t
		s.Env.After(lease, t.expire)
	}
	return t
}

func (t *trail) expire() {
	if left := t.expires.Sub(t.Env.Now()); left > 0 {
		t.Env.After(left, t.expire)
		return
	}
	if t.head, t.toward = nil, nil; len(t.seekers) == 0 && !t.asking {
		delete(t.trails, t.ID)
	} else {
		t.Env.After(lease, t.expire)
	}
}

// learn takes only a newer head, so trails have no circles: each step leads to one as new or newer.
func (t *trail) learn(h *head, from *chordadapter.Member) {
	if t.head == nil || h.stamp > t.head.stamp {
		t.head, t.toward, t.expires = h, from, t.Env.Now().Add(lease)
		t.tell(h)
	}
}

func (t *trail) tell(h *head) {
	for _, w := range slices.Clone(t.seekers) {
		if h.stamp > w.after {
			t.answer(w, h)
		}
	}
}

func (s *Streams) handleAdvert(from peer.ID, advert *pb.Advert, respond wire.Responder) {
	h, err := s.verifyHead(advert.Head)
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
	t := s.trailOf(h.ID, false)
	if t == nil {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.learn(h, &sender)
	s.advertise(h, int(advert.FromDim), advert.Hops+1, respond.Finish)
}

// advertise calls done once the root has the advert.
func (s *Streams) advertise(h *head, dim int, hops uint32, done func(error)) {
	own, seated := s.Pagoda.Seat()
	next, way := s.Pagoda.Up(h.ascent(dim))
	switch {
	case seated && own == seat.Root:
		done(nil)
	case next == nil || hops > pagoda.MaxHops:
		done(errNoRoute)
	default:
		advert := &pb.Advert{Head: h.signed, Sender: s.Ring.Self().Encode(), FromDim: uint32(way.From), Hops: hops}
		s.call(next, wire.Advert, wire.Encode(advert), func(reply []byte, err error) { done(wire.Verdict(reply, err)) })
	}
}

func (s *Streams) handleSeek(_ peer.ID, request *pb.Seek, respond wire.Responder) {
	source, idErr := peer.IDFromBytes(request.Source)
	_, err := service.CleanName("name", request.Name)
	if err = cmp.Or(idErr, err); err != nil {
		respond.Refuse(err)
		return
	}
	t := s.trailOf(ID{source, request.Name}, false)
	if t == nil || len(t.seekers) >= maxReceivers+maxWaiting {
		respond.Refuse(wire.ErrBusy)
		return
	}
	t.seek(request.After, int(request.FromDim), func(h *head) {
		if h == nil {
			respond.Send(nil)
			return
		}
		respond.Send(&pb.SeekReply{Head: h.signed, AgeMs: service.Millis(s.Env.Now().Sub(h.heard))})
	})
}

// seek gives a head with a later stamp, or nil if none is heard of soon.
func (t *trail) seek(after int64, dim int, done func(*head)) {
	if h := t.head; h != nil && h.stamp > after {
		t.Env.After(0, func() { done(h) })
		return
	}
	w := &seeker{after: after, dim: dim, done: done}
	w.stopTimer = t.Env.After(hold, func() { t.answer(w, nil) })
	t.seekers = append(t.seekers, w)
	t.ask()
}

func (t *trail) answer(w *seeker, h *head) {
	t.seekers = slices.DeleteFunc(t.seekers, func(other *seeker) bool { return other == w })
	w.stopTimer()
	w.done(h)
}

// ask makes one request for all seekers. Those at the root wait for an advert.
func (t *trail) ask() {
	if t.asking || len(t.seekers) == 0 {
		return
	}
	t.asking = true
	again := func() {
		t.asking = false
		t.ask()
	}
	request := &pb.Seek{Source: []byte(t.Source), Name: t.Name, After: t.seekers[0].after}
	for _, w := range t.seekers {
		request.After = min(request.After, w.after)
	}
	next, way := t.Pagoda.Up(t.ascent(t.seekers[0].dim))
	if next == nil {
		t.Env.After(t.pause(), again)
		return
	}
	request.FromDim = uint32(way.From)
	sent := t.Env.Now()
	t.call(next, wire.Seek, wire.Encode(request), wire.Reply(func(reply *pb.SeekReply, _ error) {
		if h, err := t.verifyHead(reply.GetHead()); err == nil && h.ID == t.ID && h.stamp > request.After {
			h.heard = h.heard.Add(-min(service.Duration(reply.AgeMs), lease))
			t.tell(h)
			again() // for those that want a later one
			return
		}
		t.Env.After(t.pause()-t.Env.Now().Sub(sent), again)
	}))
}
