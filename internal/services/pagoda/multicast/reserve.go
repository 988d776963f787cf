package multicast

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// epsilon is the constant of the paper's admission rules.
const epsilon = 0.5

// subscriber is a peer that this one sends a run to, or a receiver at this one.
type subscriber struct {
	id     peer.ID // empty for a receiver, which needs no reservation
	demand byterate.Rate
	dim    int // where its requests began
	// sent is the number after the highest chunk that it has been given.
	sent uint64
	pacer
	expires time.Time
}

func (r *relay) subscriberOf(id peer.ID) *subscriber {
	if i := slices.IndexFunc(r.subscribers, func(t *subscriber) bool { return t.id == id }); i >= 0 {
		return r.subscribers[i]
	}
	return nil
}

// demand is the largest of the subscribers', since one copy serves them all.
func (r *relay) demand() (demand byterate.Rate) {
	for _, t := range r.subscribers {
		demand = max(demand, t.demand)
	}
	return demand
}

// reserve makes or renews a peer's reservation. Each is a copy that this peer sends.
func (r *relay) reserve(id peer.ID, demand byterate.Rate) (*subscriber, error) {
	t := r.subscriberOf(id)
	if t == nil {
		t = &subscriber{id: id}
		r.subscribers = append(r.subscribers, t)
		r.Env.After(lease, func() { r.expire(t) })
	}
	if others, bandwidth := r.reserved-t.demand, r.Pagoda.Bandwidth(); others+demand > bandwidth {
		r.release(t)
		return nil, fmt.Errorf("peer %s cannot reserve %s more: its bandwidth is %s, of which %s is reserved", r.Env.Self(), demand, bandwidth, others)
	}
	r.reserved += demand - t.demand
	t.demand, t.expires = demand, r.Env.Now().Add(lease)
	return t, nil
}

func (r *relay) expire(t *subscriber) {
	if left := t.expires.Sub(r.Env.Now()); left > 0 && slices.Contains(r.subscribers, t) {
		r.Env.After(left, func() { r.expire(t) })
		return
	}
	r.release(t)
}

// release takes this peer out of the tree with its last subscriber.
func (r *relay) release(t *subscriber) {
	i := slices.Index(r.subscribers, t)
	if i < 0 {
		return
	}
	if r.subscribers = slices.Delete(r.subscribers, i, i+1); t.id != "" {
		r.reserved -= t.demand
	}
	switch {
	case len(r.subscribers) > 0:
	case r.sender != nil:
		r.sender.checkDrained()
	default:
		r.turnTo(nil)
		delete(r.relays, r.header.runID)
	}
}

// turnTo gives up the reservation at a former upstream.
func (r *relay) turnTo(upstream *chordadapter.Member) {
	if old := r.upstream; old != nil && (upstream == nil || upstream.ID != old.ID) {
		r.Env.Send(old.ID, old.Addrs, wire.Pull, wire.Encode(&pb.Pull{Header: r.header.signed}))
	}
	r.upstream = upstream
}

// share is the most that the admission rules let a peer of some bandwidth receive. The rest
// is for what it relays.
func (s *Streams) share(bandwidth byterate.Rate) byterate.Rate {
	peers, _ := s.Ring.Size() // an estimate will do
	return byterate.Rate(epsilon * float64(bandwidth) / max(math.Log2(float64(peers)), 1))
}

// Share is the most that this peer may receive, and the highest rate of a stream that it sends.
func (s *Streams) Share() byterate.Rate { return s.share(s.Pagoda.Bandwidth()) }

func (s *Streams) explainShare(whose string, bandwidth byterate.Rate) string {
	peers, _ := s.Ring.Size() // as above
	return fmt.Sprintf("the limit is %s, which is %s bandwidth of %s over 2 × log2 of %d peers", s.share(bandwidth), whose, bandwidth, max(peers, 2))
}

func refuse(format string, args ...any) error {
	return errkind.Mark(errkind.ErrBusy, fmt.Errorf(format, args...))
}

// admit applies the paper's two rules to a stream that this peer wants, beside its others.
func (s *Streams) admit(h *header) (total byterate.Rate, _ error) {
	others := map[runID]byterate.Rate{}
	for _, r := range s.receivers {
		if r.relay != nil && !r.Elastic && r.relay.header.Source != s.Env.Self() {
			others[r.relay.header.runID] = r.relay.header.rate
		}
	}
	if _, has := others[h.runID]; has || h.Source == s.Env.Self() {
		return 0, nil
	}
	for _, rate := range others {
		total += rate
	}
	own := s.Pagoda.Bandwidth()
	switch {
	case own <= h.bandwidth && h.rate > s.share(own):
		return 0, refuse("this peer cannot take %s: %s. Raise its bandwidth, or send more slowly", h.rate, s.explainShare("its", own))
	case own <= h.bandwidth && total+h.rate > s.share(own):
		return 0, refuse("this peer cannot take %s beside the %s that it receives: %s. Raise its bandwidth, or send more slowly",
			h.rate, total, s.explainShare("its", own))
	case own > h.bandwidth && total > 0:
		return 0, refuse("the limit is one stream at a time when its source has less bandwidth (%s) than this peer (%s): stop the others, or give this peer no more than the source",
			h.bandwidth, own)
	case own > h.bandwidth && h.rate > s.share(h.bandwidth):
		return 0, refuse("the source cannot give %s: %s. Raise its bandwidth, or send more slowly", h.rate, s.explainShare("its", h.bandwidth))
	}
	return total + h.rate, nil
}
