package multicast

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// A batch is a second's worth of its subscriber's demand, which keeps up over any round trip below that.
	maxBatchBytes = 2 << 20
	// batchesKept has room for the one that is read ahead, and for subscribers a little apart.
	batchesKept = 4
)

var errOffPath = errors.New("this peer is no longer on that stream's reversePath")

func batchBytes(demand byterate.Rate) int { return int(min(demand, maxBatchBytes)) }

// relay is a peer's node in the multicast tree of one run.
type relay struct {
	*Streams
	header *header
	buffer
	// sender is set at the source.
	sender      *Sender
	subscribers []*subscriber
	// waiting are the subscribers' requests for chunks that are not here.
	waiting []*request
	// fetching has the first chunk of each request to the upstream.
	fetching map[uint64]bool
	upstream *chordadapter.Member
	// paced is set while a request waits for bandwidth.
	paced *loop.Alarm
}

type request struct {
	first      uint64
	subscriber *subscriber
	done       func(*pb.Chunks)
	stopTimer  func()
}

func (s *Streams) relayOf(h *header) *relay {
	r := s.relays[h.runID]
	if r == nil {
		r = &relay{Streams: s, header: h, fetching: map[uint64]bool{}}
		r.paced, s.relays[h.runID] = loop.NewAlarm(s.Env, r.serveAll), r
	}
	return r
}

func (s *Streams) handlePull(from peer.ID, pull *pb.Pull, respond wire.Responder) {
	h, err := s.readHeader(pull.Header)
	if err == nil && s.relays[h.runID] == nil {
		h, err = s.verifyHeader(pull.Header)
	}
	if err != nil {
		s.Refused.Count(refusal.Streams, from)
		respond.Refuse(err)
		return
	}
	r, t := s.relays[h.runID], s.paths[h.ID]
	switch demand := byterate.Rate(pull.Demand); {
	case demand <= 0:
		if respond.Send(nil); r != nil {
			r.release(r.subscriberOf(from))
		}
	case pull.OnPath && h.Source != s.Env.Self() && (t == nil || t.toward == nil):
		respond.Refuse(errOffPath)
	case r == nil && len(s.relays) >= maxStreams, r != nil && r.waitingOf(from) >= maxWaiting:
		respond.Refuse(wire.ErrBusy)
	default:
		r = s.relayOf(h)
		subscriber, err := r.reserve(from, min(max(demand, byterate.Min), r.header.rate))
		if err != nil {
			respond.Send(&pb.Chunks{Refusal: err.Error()})
			return
		}
		subscriber.dim = int(pull.FromDim)
		r.take(subscriber, pull.First, func(chunks *pb.Chunks) { respond.Send(chunks) })
	}
}

func (r *relay) waitingOf(id peer.ID) (requests int) {
	for _, q := range r.waiting {
		if q.subscriber.id == id {
			requests++
		}
	}
	return requests
}

// take calls done once, perhaps at once, with no chunks if none has come soon.
func (r *relay) take(t *subscriber, first uint64, done func(*pb.Chunks)) {
	q := &request{first: first, subscriber: t, done: done}
	q.stopTimer = r.Env.After(longPoll, func() { r.answer(q, &pb.Chunks{}) })
	r.waiting = append(r.waiting, q)
	r.serve(q)
}

func (r *relay) answer(q *request, chunks *pb.Chunks) {
	if i := slices.Index(r.waiting, q); i >= 0 {
		r.waiting = slices.Delete(r.waiting, i, i+1)
		q.stopTimer()
		q.done(chunks)
	}
}

func (r *relay) serveAll() {
	for _, q := range slices.Clone(r.waiting) {
		r.serve(q)
	}
}

func (r *relay) serve(q *request) {
	chunks := r.batch(q.first, batchBytes(q.subscriber.demand))
	switch {
	case r.header.Source == r.Env.Self() && (r.sender == nil || r.sender.endsBefore(q.first)):
		r.answer(q, &pb.Chunks{Over: true})
	case len(chunks) > 0:
		if chunks = r.afford(q, chunks); len(chunks) == 0 {
			r.paced.Within(turn)
			return
		}
		if chunks[len(chunks)-1].Ending == pb.Ending_ENDING_NONE {
			r.fetch(q.first + uint64(len(chunks)))
		}
		r.answer(q, &pb.Chunks{Chunks: chunks})
	case r.sender != nil && q.first < r.sender.next:
		r.answer(q, &pb.Chunks{Gone: true})
	default:
		r.fetch(q.first)
	}
}

// route is down the reversePath if that passes here, and otherwise up. The deepest subscriber's ascent goes on.
func (r *relay) route() (*chordadapter.Member, *pb.Pull) {
	pull, dim := &pb.Pull{Header: r.header.signed, Demand: int64(r.demand())}, r.dim()
	for _, t := range r.subscribers {
		dim = max(dim, t.dim)
	}
	if t := r.paths[r.header.ID]; t != nil && t.toward != nil {
		pull.OnPath = true
		return t.toward, pull
	}
	next, way := r.Pagoda.Up(r.header.ascent(dim))
	pull.FromDim = uint32(way.From)
	return next, pull
}

func (r *relay) fetch(first uint64) {
	if r.header.Source == r.Env.Self() || r.chunks[first] != nil || r.fetching[first] || len(r.subscribers) == 0 || len(r.fetching) >= maxWaiting {
		return
	}
	r.fetching[first] = true
	next, pull := r.route()
	if r.turnTo(next); next == nil {
		r.resume(first, r.pause())
		return
	}
	pull.First = first
	sent := r.Env.Now()
	r.call(next, wire.Pull, wire.Encode(pull), wire.Reply(func(reply *pb.Chunks, err error) {
		switch {
		case err != nil:
			r.avoid(next)
		case len(reply.Chunks) > 0:
			r.accept(next, first, reply.Chunks)
			return
		case reply.Gone || reply.Over || reply.Refusal != "":
			for _, q := range slices.Clone(r.waiting) {
				if q.first == first {
					r.answer(q, &pb.Chunks{Gone: reply.Gone, Over: reply.Over, Refusal: string(wire.RefusalOf([]byte(reply.Refusal)))})
				}
			}
		}
		r.resume(first, r.pause()-r.Env.Now().Sub(sent))
	}))
}

func (r *relay) resume(first uint64, after time.Duration) {
	r.Env.After(after, func() {
		delete(r.fetching, first)
		r.serveAll()
	})
}

// avoid leaves a reversePath that has failed. The next advert lays a new one.
func (r *relay) avoid(m *chordadapter.Member) {
	if t := r.paths[r.header.ID]; t != nil && t.toward != nil && t.toward.ID == m.ID {
		t.toward = nil
	}
}

// accept checks chunks at every peer, so that the one which forged them is known.
func (r *relay) accept(from *chordadapter.Member, first uint64, chunks []*pb.Chunk) {
	authentic := false
	r.Env.Work(func() { authentic = r.header.authentic(first, chunks) }, func() {
		if !authentic {
			r.Refused.Count(refusal.Streams, from.ID)
			r.avoid(from)
			r.resume(first, r.pause())
			return
		}
		for i, c := range chunks {
			bare := &pb.Chunk{Data: c.Data, Ending: c.Ending, Signature: c.Signature} // no other field is signed, or counted
			r.add(first+uint64(i), bare, batchesKept*(batchBytes(r.demand())+maxChunkBytes))
		}
		delete(r.fetching, first)
		r.serveAll()
	})
}
