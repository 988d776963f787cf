package chordadapter

import (
	"math/bits"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	minSuccessors = 8
	// In a small ring the list holds everyone, so that any key is one hop away.
	smallRingSuccessors = 32
	// smallRing leaves room for the error of a size estimated from 8 gaps.
	smallRing = 56
)

// stabilizer keeps the successor list right.
type stabilizer struct {
	ring  *Ring
	alarm *loop.Alarm
	// candidate may be a closer successor. It is adopted only once it has
	// answered with its own list.
	candidate *Member
	copied    uint64 // version of the first successor's list that ours follows
	busy      bool
	again     bool
}

func (s *stabilizer) hurry() { s.alarm.Within(settleDelay) }

// consider proposes a successor.
func (s *stabilizer) consider(m Member) {
	r := s.ring
	switch {
	case m.ID == r.self.ID || !s.improves(m):
	case r.Late(m):
		r.Check(m)
	case s.candidate == nil || r.distanceTo(m) < r.distanceTo(*s.candidate):
		s.candidate = &m
		s.hurry()
	}
}

func (s *stabilizer) improves(m Member) bool {
	r := s.ring
	return len(r.successors) == 0 || m.Position.between(r.self.Position, r.successors[0].Position)
}

func (s *stabilizer) run() {
	r := s.ring
	if !r.joined {
		return
	}
	s.alarm.Within(loop.Jitter(stabilizePeriod, r.env.Random()))
	if s.busy {
		s.again = true
		return
	}
	r.notified.checkSilence()
	s.recheckSuspects()
	if len(r.successors) == 0 {
		s.recover()
	}
	candidate := s.candidate
	s.candidate = nil
	switch {
	case candidate != nil && s.improves(*candidate):
		s.exchange(*candidate, 0)
	case len(r.successors) > 0:
		s.exchange(r.successors[0], s.copied)
	}
}

// recheckSuspects gives suspects the chance to clear themselves. Those that
// follow a suspect successor are pinged too, as neighbours often fail together.
func (s *stabilizer) recheckSuspects() {
	r := s.ring
	leading := len(r.successors) > 0 && r.Late(r.successors[0])
	for _, m := range slices.Concat(r.links(), r.predecessors) {
		if leading || r.Late(m) {
			r.Check(m)
		}
	}
}

// recover starts from the nearest peer still known after the whole list has
// died. Stabilising then walks back from there to the true successor.
func (s *stabilizer) recover() {
	r := s.ring
	known := slices.Concat(r.links(), r.predecessors)
	for _, f := range r.followers {
		known = append(known, f.From)
	}
	for _, m := range known {
		s.consider(m)
	}
	if s.candidate == nil && r.notified.lost {
		r.notified.set(nil)
	}
}

func (s *stabilizer) exchange(with Member, copied uint64) {
	r := s.ring
	s.busy = true
	request := &pb.Stabilize{From: r.self.message(), Predecessors: messages(r.predecessors), ListVersion: copied, Nonce: r.nonce}
	sent := r.env.Now()
	r.Call(with, wire.Stabilize, wire.Encode(request), callTimeout, wire.Reply(func(reply *pb.StabilizeReply, err error) {
		s.busy = false
		if !r.joined {
			return
		}
		if err != nil {
			r.health.suspect(with)
			s.recheckSuspects()
		} else {
			s.learn(with, reply, copied, sent)
		}
		if s.again || s.candidate != nil {
			s.again = false
			s.hurry()
		}
	}))
}

func (s *stabilizer) learn(asked Member, reply *pb.StabilizeReply, copied uint64, sent time.Time) {
	r := s.ring
	successor, err := r.sender(asked.ID, reply.Self)
	if err != nil || !successor.is(asked) {
		r.evict(asked)
		return
	}
	r.health.answered(successor, sent)
	r.clones.told(reply.Clone)
	first := len(r.successors) > 0 && r.successors[0].is(successor)
	switch {
	case reply.ListVersion != copied && (first || s.improves(successor)):
		r.setSuccessors(append([]Member{successor}, r.members(reply.Successors)...))
		s.copied = reply.ListVersion
	case first && !successor.same(r.successors[0]):
		r.setSuccessors(append([]Member{successor}, r.successors[1:]...))
	}
	if closer, err := r.member(reply.Predecessor); err == nil {
		s.consider(closer)
	}
}

// dropDead removes the evicted peer, if it is first, and the dead behind it.
func (s *stabilizer) dropDead(evicted Member) {
	r := s.ring
	list := r.successors
	for len(list) > 0 && (list[0].is(evicted) || r.health.dead(list[0])) {
		r.memory.lose(list[0])
		list = list[1:]
	}
	if len(list) < len(r.successors) {
		s.copied = 0
		r.setSuccessors(list)
		s.hurry()
	}
}

func (r *Ring) setSuccessors(list []Member) {
	list = r.trim(list, r.distanceTo)
	capacity := smallRingSuccessors
	if size := r.estimateSize(list[:min(len(list), minSuccessors)]); size > smallRing {
		capacity = max(minSuccessors, bits.Len(uint(size)))
	}
	list = list[:min(len(list), capacity)]
	if slices.EqualFunc(list, r.successors, Member.same) {
		return
	}
	r.successors = list
	r.listVersion += 2 // stays odd, so never the 0 that asks for the list
	r.changed.Within(settleDelay)
	if len(r.predecessors) > 0 {
		r.tell(r.predecessors[0], wire.Nudge, nil)
	}
}

func (r *Ring) handleStabilize(from peer.ID, request *pb.Stabilize, respond wire.Responder) {
	caller, err := r.sender(from, request.From)
	if !r.joined {
		err = errNotMember
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	r.notified.receive(caller, r.members(request.Predecessors))
	reply := &pb.StabilizeReply{Self: r.self.message(), ListVersion: r.listVersion, Clone: r.clones.hear(caller, request.Nonce)}
	if len(r.predecessors) > 0 && r.predecessors[0].ID != from {
		reply.Predecessor = r.predecessors[0].message()
	}
	if request.ListVersion != r.listVersion {
		reply.Successors = messages(r.successors)
	}
	respond.Send(reply)
}

func (r *Ring) handleNudge(from peer.ID, nudge *pb.Nudge, respond wire.Responder) {
	respond.Send(nil)
	if !r.joined {
		return
	}
	if nudge.Predecessor && len(r.predecessors) > 0 {
		r.Check(r.predecessors[0])
		return
	}
	if nudge.Fingers {
		r.fingers.outdated(from)
		return
	}
	if m, err := r.member(nudge.Consider); err == nil {
		r.stabilizer.consider(m)
	}
	r.stabilizer.hurry()
}
