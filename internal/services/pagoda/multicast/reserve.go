package multicast

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// timeSlice is how long one batch may use the unreserved bandwidth. It is short, so that
// several requests are served within one long poll.
const timeSlice = longPoll / 20

// budget divides this peer's bandwidth between the reservations of all its relays, and the rest.
type budget struct {
	self      peer.ID
	bandwidth func() byterate.Rate
	// reserved is the sum of what other peers have been promised.
	reserved byterate.Rate
	// sparePacer limits what is sent beyond that.
	sparePacer pacer
}

// resize changes one reservation, if the bandwidth allows it. A new one has the old size 0.
func (b *budget) resize(old, demand byterate.Rate) error {
	others := b.reserved - old
	if others+demand > b.bandwidth() {
		return fmt.Errorf("peer %s cannot reserve %s more: its bandwidth is %s, of which %s is reserved", b.self, demand, b.bandwidth(), others)
	}
	b.reserved = others + demand
	return nil
}

func (b *budget) release(demand byterate.Rate) { b.reserved -= demand }

func (b *budget) spare() byterate.Rate { return b.bandwidth() - b.reserved }

// subscriber is a peer that a relay sends its run to, or a receiver at the relay's own peer.
type subscriber struct {
	id     peer.ID // empty for a local receiver, which needs no reservation
	demand byterate.Rate
	dim    int // where its requests began
	// sent is the number after the highest chunk that it has been given.
	sent    uint64
	pacer   pacer
	expires loop.Deadline
}

func (s *subscriber) local() bool { return s.id == "" }

func (r *relay) subscriberOf(id peer.ID) *subscriber {
	if i := slices.IndexFunc(r.subscribers, func(s *subscriber) bool { return s.id == id }); i >= 0 {
		return r.subscribers[i]
	}
	return nil
}

// demand is the largest of the subscribers' demands, since one copy serves them all.
func (r *relay) demand() (demand byterate.Rate) {
	for _, s := range r.subscribers {
		demand = max(demand, s.demand)
	}
	return demand
}

// subscribe adds a local receiver.
func (r *relay) subscribe(demand byterate.Rate) *subscriber {
	s := &subscriber{demand: demand}
	r.subscribers = append(r.subscribers, s)
	return s
}

// reserve adds another peer, or renews its reservation. Each is one more copy that this peer sends.
func (r *relay) reserve(id peer.ID, demand byterate.Rate) (*subscriber, error) {
	s := r.subscriberOf(id)
	if s == nil {
		s = &subscriber{id: id}
		r.subscribers = append(r.subscribers, s)
		r.env.After(lease, func() { r.expire(s) })
	}
	if err := r.budget.resize(s.demand, demand); err != nil {
		r.unsubscribe(s)
		return nil, err
	}
	s.demand = demand
	s.expires = loop.NewDeadline(r.env, lease)
	return s, nil
}

func (r *relay) expire(s *subscriber) {
	if slices.Contains(r.subscribers, s) && !s.expires.Passed() {
		r.env.After(s.expires.Left(), func() { r.expire(s) })
		return
	}
	r.unsubscribe(s)
}

// unsubscribe takes the relay out of the tree when its last subscriber goes, except at the source.
func (r *relay) unsubscribe(s *subscriber) {
	i := slices.Index(r.subscribers, s)
	if i < 0 {
		return
	}
	r.subscribers = slices.Delete(r.subscribers, i, i+1)
	if !s.local() {
		r.budget.release(s.demand)
	}
	switch {
	case !r.idle():
	case r.source != nil:
		r.source.drained()
	default:
		r.setUpstream(nil)
		r.remove()
	}
}

// throttle gives as much of a batch as may be sent now. New chunks are charged to the
// subscriber's reservation. Chunks beyond that, and chunks that it has been sent before, must
// fit the unreserved bandwidth. So a receiver that is behind slows no other.
func (r *relay) throttle(q *request, chunks []*pb.Chunk) []*pb.Chunk {
	now := r.env.Now()
	s := q.subscriber
	switch spare := r.budget.spare(); {
	case s.local():
	case q.first+uint64(len(chunks)) > s.sent && s.pacer.delay(now) <= 0:
		s.pacer.charge(now, s.demand, sizeOf(chunks...), longPoll)
	case spare >= s.demand/10 && r.budget.sparePacer.delay(now) <= 0:
		chunks = r.buffer.batch(q.first, min(batchBytes(s.demand), int(spare/byterate.Rate(time.Second/timeSlice))))
		r.budget.sparePacer.charge(now, spare, sizeOf(chunks...), timeSlice)
	default:
		return nil
	}
	s.sent = max(s.sent, q.first+uint64(len(chunks)))
	return chunks
}
