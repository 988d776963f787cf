package multicast

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
)

const (
	maxBatchBytes = 2 << 20
	// batchesKept leaves room for the batch that is read ahead, and for subscribers that are a little apart.
	batchesKept = 4
)

// batchBytes is a second's worth of a demand, which keeps up over any round trip below a second.
func batchBytes(demand byterate.Rate) int { return int(min(demand, maxBatchBytes)) }

// nextHops is what a relay needs from the reverse paths.
type nextHops interface {
	nextHop(ID) *chordadapter.Member
	avoid(ID, peer.ID)
}

// source is what the relay at a stream's source needs from the sender.
type source interface {
	endsBefore(chunk uint64) bool
	hasPublished(chunk uint64) bool
	// drained is told when the last subscriber has gone.
	drained()
}

// relay is a peer's node in the multicast tree of one run.
type relay struct {
	env     loop.Env
	router  *router
	paths   nextHops
	budget  *budget
	refused *refusal.Tally
	// remove takes the relay out of its table.
	remove func()

	header *header
	buffer buffer
	// source is set at the peer that sends the run, until it discards the run.
	source      source
	subscribers []*subscriber
	// waiting has the requests that cannot be answered yet.
	waiting []*request
	// throttled is set while a request waits for bandwidth.
	throttled *loop.Alarm
	upstream  *chordadapter.Member
	// fetching has the first chunk of each request that is under way upstream.
	fetching map[uint64]bool
}

// request is a subscriber's wait for the chunks from first on.
type request struct {
	first      uint64
	subscriber *subscriber
	once       loop.Once
	done       func(*pb.Chunks)
}

func (r *relay) idle() bool { return len(r.subscribers) == 0 }

func (r *relay) atSource() bool { return r.header.Source == r.env.Self() }

func (r *relay) attach(s source) { r.source = s }

// detach drops the source's chunks. Subscribers that remain are told that the run is over.
func (r *relay) detach() {
	r.source = nil
	r.buffer = buffer{}
	if r.idle() {
		r.remove()
	}
}

// publish adds a chunk of the source's, and keeps at most limit bytes.
func (r *relay) publish(number uint64, c *pb.Chunk, limit int) {
	r.buffer.add(number, c, limit)
	r.serveAll()
}

func (r *relay) waitingOf(id peer.ID) (requests int) {
	for _, q := range r.waiting {
		if q.subscriber.id == id {
			requests++
		}
	}
	return requests
}

// pull calls done once, perhaps before it returns. The reply is empty if no chunk comes within a long poll.
func (r *relay) pull(s *subscriber, first uint64, done func(*pb.Chunks)) {
	q := &request{first: first, subscriber: s, done: done}
	q.once.SetTimer(r.env, longPoll, func() { r.answer(q, &pb.Chunks{}) })
	r.waiting = append(r.waiting, q)
	r.serve(q)
}

func (r *relay) answer(q *request, chunks *pb.Chunks) {
	q.once.Do(func() {
		r.waiting = slices.DeleteFunc(r.waiting, func(other *request) bool { return other == q })
		q.done(chunks)
	})
}

func (r *relay) serveAll() {
	for _, q := range slices.Clone(r.waiting) {
		r.serve(q)
	}
}

func (r *relay) serve(q *request) {
	chunks := r.buffer.batch(q.first, batchBytes(q.subscriber.demand))
	switch {
	case r.atSource() && (r.source == nil || r.source.endsBefore(q.first)):
		r.answer(q, &pb.Chunks{Over: true})
	case len(chunks) > 0:
		chunks = r.throttle(q, chunks)
		if len(chunks) == 0 {
			r.throttled.Within(timeSlice)
			return
		}
		if chunks[len(chunks)-1].Ending == pb.Ending_ENDING_NONE {
			r.fetch(q.first + uint64(len(chunks))) // read ahead
		}
		r.answer(q, &pb.Chunks{Chunks: chunks})
	case r.source != nil && r.source.hasPublished(q.first):
		r.answer(q, &pb.Chunks{Gone: true})
	default:
		r.fetch(q.first)
	}
}
