package epoch

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// How a peer takes in other peers' contributions.

const (
	maxNameBytes = 256
	// maxIncoming bounds the memory that a peer can take by inventing edges.
	maxIncoming = 1 << 23
	// maxSenders bounds the positions that a walk remembers having checked.
	maxSenders = 1024
)

func (e *Engine) handleFlow(from peer.ID, flow *pb.Flow, respond wire.Responder) {
	if n := len(flow.Keys); !wellFormed(flow) || n > flowContributions || len(flow.Names) != n {
		respond.Refuse(errors.New("malformed contributions"))
		return
	}
	reply, w := &pb.FlowReply{}, e.walkOf(flow.Epoch, flow.Walk)
	switch {
	case w == nil:
	case !w.senders.stands(from, chordadapter.Key(flow.Sender)):
		e.refused.Count(refusal.Positions, from)
	case w.senders.everyone != nil && !w.senders.lists(from):
		e.refused.Count(refusal.EpochMessages, from)
	default:
		if !w.take(from, flow, reply) {
			e.refused.Count(refusal.EpochMessages, from)
		}
	}
	respond.Send(reply)
}

func wellFormed(flow *pb.Flow) bool {
	n := len(flow.GetKeys())
	return len(flow.GetEdges()) == n && len(flow.GetValues()) == n && len(flow.GetNames()) <= n &&
		!slices.ContainsFunc(flow.GetNames(), func(name string) bool { return len(name) > maxNameBytes })
}

func contributionAt(flow *pb.Flow, i int) contribution {
	c := contribution{edge: edgeID(flow.Edges[i]), key: chordadapter.Key(flow.Keys[i]), amount: flow.Values[i]}
	if i < len(flow.Names) {
		c.name = flow.Names[i]
	}
	return c
}

// walkOf returns nil unless the walk is under way or next.
func (e *Engine) walkOf(epoch uint64, index uint32) *walk {
	if r := e.run; r != nil && r.step.Id.Nonce == epoch && index >= r.step.Walk && index < walks {
		return r.walk(index)
	}
	return nil
}

// take reports whether all the contributions were the sender's to send, and ignores those
// that were not. If it is this peer's view of the ring that is behind, a resend makes them good.
func (w *walk) take(from peer.ID, flow *pb.Flow, reply *pb.FlowReply) (all bool) {
	in := w.inletFor(from, flow)
	if in == nil {
		return true
	}
	all = w.update(in, flow.Updates)
	if len(flow.Edges) > 0 && int(flow.FirstSlot) == len(in.targets) {
		all = w.admit(in, flow, w.senders.allowance(from, chordadapter.Key(flow.Sender))) && all
	}
	w.hear(in)
	reply.Slots, reply.Doubted = uint32(len(in.targets)), in.doubted
	if w.slots > maxIncoming {
		w.forgetFirst(func(in *inlet) int { return -len(in.targets) })
	}
	return all
}

// admit gives the edges that a message introduces their slots.
func (w *walk) admit(in *inlet, flow *pb.Flow, allowed func(contribution) bool) (all bool) {
	self, sender := w.run.ring.Self().Position, chordadapter.Key(flow.Sender)
	all, in.targets, w.slots = true, slices.Grow(in.targets, len(flow.Keys)), w.slots+len(flow.Keys)
	for i := range flow.Keys {
		var t target
		c := contributionAt(flow, i)
		switch {
		// A relay still has this peer's own edges from before it took their subjects over.
		case w.senders.everyone == nil && w.ownsRater(c.edge):
			in.targets = append(in.targets, t)
			continue
		case !allowed(c), w.ownsRater(c.edge), !w.namesKey(c), len(w.share.incoming)+len(w.outbox.relayed) > maxIncoming:
			all = false
		case w.share.keys.Contains(c.key):
			t = target{inShare, w.share.edge(c)}
		// One that has overshot goes no farther, so that none can circle the ring.
		case c.key-sender > self-sender:
			t = target{inOutbox, w.outbox.relay(c)}
		}
		w.raise(t, c.amount)
		in.targets, in.doubted = append(in.targets, t), in.doubted || t.place == nowhere
	}
	return all
}

func (w *walk) namesKey(c contribution) bool {
	if i, known := w.share.byName[c.name]; known {
		return w.share.subjects[i].key == c.key
	}
	return c.name != "" && chordadapter.KeyOf(c.name) == c.key
}

func (w *walk) ownsRater(id edgeID) bool {
	first, last := id.origin()
	return w.share.keys.Contains(first) && w.share.keys.Contains(last)
}

// senders knows who may send which contributions.
type senders struct {
	ring      *chordadapter.Ring
	positions map[peer.ID]chordadapter.Key
	everyone  []chordadapter.Member // nil in a ring where contributions are relayed
}

func (s *senders) stands(id peer.ID, at chordadapter.Key) bool {
	if known, ok := s.positions[id]; ok && known == at {
		return true
	}
	ok := s.ring.MayStand(id, at)
	if ok && len(s.positions) < maxSenders {
		s.positions[id] = at
	}
	return ok
}

func (s *senders) lists(id peer.ID) bool {
	return slices.ContainsFunc(s.everyone, func(m chordadapter.Member) bool { return m.ID == id })
}

// allowance lets a peer send for the raters that it owns and, where contributions
// are relayed, for those on whose way to the subject it stands.
func (s *senders) allowance(from peer.ID, at chordadapter.Key) func(contribution) bool {
	if s.everyone == nil {
		return func(c contribution) bool {
			first, last := c.edge.origin()
			return at-first < c.key-first || c.key-first <= last-first
		}
	}
	i := slices.IndexFunc(s.everyone, func(m chordadapter.Member) bool { return m.ID == from })
	if i < 1 {
		return func(contribution) bool { return false }
	}
	owned := chordadapter.Arc(s.everyone[i-1].Position, s.everyone[i].Position)
	return func(c contribution) bool {
		first, last := c.edge.origin()
		return owned.Contains(first) || s.everyone[i].Position-first <= last-first || owned.Contains(last)
	}
}
