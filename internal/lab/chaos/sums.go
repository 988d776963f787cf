package chaos

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/attribute"
)

// Each peer publishes a power of two, so that a sum's bits name the peers in it. One that
// is counted twice makes a carry, and so fewer bits than the peers that the answer counts.
// A float has room for groupSize of them, and each such group has an attribute of its own.

const groupSize = 48

// sum is an aggregate, and which peers of its group it may and must include.
type sum struct {
	*call
	answer attribute.Answer
	// allowed were up at some moment of the call.
	allowed uint64
	// required had published, and stayed in the asker's ring throughout.
	required uint64
	// calm is set if nothing can excuse a partial answer.
	calm bool
}

func groupName(group int) string { return fmt.Sprint("group-", group) }

// publishAll publishes only until a peer has acknowledged, so its restarts must bring the value back.
func (w *workload) publishAll() {
	for i, p := range w.net.Peers {
		if p.Up() && !p.Host.Paused() && !w.published[p] {
			p.Node.Attributes.Set(groupName(i/groupSize), float64(uint64(1)<<(i%groupSize)), func(err error) { w.published[p] = w.published[p] || err == nil })
		}
	}
}

func (w *workload) bitsOf(group int, in func(*simnet.Peer) bool) (set uint64) {
	for i, p := range w.net.Peers {
		if i/groupSize == group && in(p) {
			set |= 1 << (i % groupSize)
		}
	}
	return set
}

func (w *workload) sum(p *simnet.Peer) *sum {
	group := w.random.IntN(len(w.net.Peers)) / groupSize
	c, finish := w.begin("a sum of "+groupName(group), p)
	s := &sum{call: c, required: w.bitsOf(group, func(q *simnet.Peer) bool { return w.published[q] })}
	note := func() {
		ring := w.ringOf(p)
		s.allowed |= w.bitsOf(group, func(q *simnet.Peer) bool { return !q.Host.Down() && !q.Host.Paused() })
		s.required &= w.bitsOf(group, func(q *simnet.Peer) bool { return slices.Contains(ring, q) })
	}
	w.during(p, c, note)
	w.nemesis.onChange(c, note)
	w.aggregate(p, groupName(group), func(answer attribute.Answer) {
		note()
		finish()
		s.answer = answer
	})
	w.history.sums = append(w.history.sums, s)
	return s
}

// ringOf follows the predecessors from a peer, as far as they go.
func (w *workload) ringOf(p *simnet.Peer) (ring []*simnet.Peer) {
	for p.Node != nil && p.Node.Ring.Joined() && !slices.Contains(ring, p) {
		ring = append(ring, p)
		before := p.Node.Ring.Predecessor().ID
		p = w.net.Peers[slices.IndexFunc(w.net.Peers, func(q *simnet.Peer) bool { return q.ID == before })]
	}
	return ring
}

// A sum marked complete counts each member of the asker's ring once, and nobody else.
func checkSums(h *history, fail complain) {
	for _, s := range h.sums {
		if !s.answer.Complete {
			if s.calm {
				fail("%s is partial on a ring at rest", s.call)
			}
			continue
		}
		switch counted := uint64(*s.answer.Value); {
		case bits.OnesCount64(counted) != s.answer.Peers:
			fail("%s is %b, which is no sum of %d peers' values", s.call, counted, s.answer.Peers)
		case counted&^s.allowed != 0:
			fail("%s includes %b, which were down", s.call, counted&^s.allowed)
		case s.required&^counted != 0:
			fail("%s leaves out %b", s.call, s.required&^counted)
		}
	}
}
