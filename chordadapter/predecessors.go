package chordadapter

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// predecessorTracker keeps the predecessor list right, from what stabilising peers say.
type predecessorTracker struct {
	ring *Ring
	// lost is set once the predecessor is dead. It stays listed until another
	// peer takes its place: without one, this peer would claim every key.
	lost      bool
	heard     time.Time
	candidate *Member // the last peer turned down, to be nudged if the place frees up
}

// receive handles a peer's claim to be the predecessor.
func (n *predecessorTracker) receive(from Member, theirs []Member) {
	r := n.ring
	current := r.Predecessor()
	switch {
	case r.Late(from):
		r.Check(from) // its messages arrive, but ours may not
	case from.is(current) || n.lost || from.Position.between(current.Position, r.self.Position):
		n.replace(append([]Member{from}, theirs...))
	default:
		n.candidate = &from
		r.Check(current)
	}
	if len(r.successors) == 0 {
		r.stabilizer.consider(from)
	}
}

// replace sets the list and tells those whose view a new predecessor outdates.
func (n *predecessorTracker) replace(list []Member) {
	r := n.ring
	previous, wasLost := r.Predecessor(), n.lost
	n.set(list)
	if previous.is(list[0]) || previous.is(r.self) || wasLost {
		return
	}
	r.tell(previous, wire.Nudge, wire.Encode(&pb.Nudge{Consider: list[0].message()}))
	for _, f := range r.followers {
		if r.linkOutdated(f.Link) {
			r.tell(f.From, wire.Nudge, wire.Encode(&pb.Nudge{Fingers: true}))
		}
	}
}

func (n *predecessorTracker) set(list []Member) {
	r := n.ring
	n.lost, n.heard = false, r.env.Now()
	list = r.trim(list, func(m Member) Key { return r.self.Position - m.Position })
	// One more than the replicas, so that any manager of a key knows its range.
	list = list[:min(len(list), r.config.Replicas+1)]
	if !slices.EqualFunc(list, r.predecessors, Member.same) {
		r.predecessors = list
		r.changed.Within(settleDelay)
		r.stabilizer.hurry() // the successor's list follows from ours
	}
}

// checkSilence pings a predecessor that has stopped stabilising, so that both
// neighbours of a dead peer find out at about the same time.
func (n *predecessorTracker) checkSilence() {
	r := n.ring
	if len(r.predecessors) > 0 && r.env.Now().Sub(n.heard) > stabilizePeriod*3/2 {
		r.Check(r.predecessors[0])
	}
}

func (n *predecessorTracker) lose(dead Member) {
	r := n.ring
	if n.lost || len(r.predecessors) == 0 || !r.predecessors[0].is(dead) {
		return
	}
	n.lost = true
	r.memory.lose(dead)
	r.stabilizer.hurry()
	if n.candidate != nil {
		r.tell(*n.candidate, wire.Nudge, nil)
		n.candidate = nil
	}
}
