package trie

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// The heads of a fork's halves meet, and the loser keeps offering its subtree to the winner.
// That one exchange serves for joining, leaving, repair and changes of value.

const (
	meetTimeout = 5 * time.Second
	// maxRedirects ends a climb among peers that each take another for their parent.
	maxRedirects = 24
)

// offerer makes this peer's offer at its top fork, one call at a time.
type offerer struct {
	*segment
	alarm    *loop.Alarm
	calling  bool
	routine  bool // the period is over
	failures int  // in a row
}

// due is where a change stops climbing.
func (s *offerer) due(f *fork) bool {
	return f != nil && (f.parent == nil || f.parent.accepted == nil || !f.parent.accepted.approximates(f.ours))
}

// update follows a rebuild. A search for the other head keeps its pace unless the fork is new.
func (s *offerer) update(newFork bool) {
	if newFork {
		s.failures = 0
	}
	if f := s.top(); newFork || f != nil && f.parent != nil {
		s.alarm.Within(0)
	}
}

func (s *offerer) repeat() {
	s.routine = true
	s.alarm.Within(0)
}

func (s *offerer) call() {
	f := s.top()
	if s.calling || f == nil || s.lease() <= 0 {
		return
	}
	due := s.due(f)
	if !due && !s.routine {
		return
	}
	m := &offerCall{offerer: s, fork: f, offered: f.ours}
	m.request = &pb.Meet{
		Index: s.message(s.lease()), Sender: f.ours.head.Encode(), Neighbour: encodeMember(f.ours.neighbour),
		Priority: f.ours.priority, Sketch: f.ours.sketch.Encode(), Routine: !due,
	}
	for depth := range f.depth {
		if head, ok := s.knownHeads[depth]; ok {
			m.request.KnownHeads = append(m.request.KnownHeads, head.Encode())
		}
	}
	s.calling, s.routine = true, s.routine && due
	to, known := s.knownHeads[f.depth]
	if f.parent != nil {
		to, m.request.TableHash = f.parent.Member, f.parent.table.hash
	} else if !known {
		to = f.border
	}
	m.send(to)
}

// offerCall climbs the other half, from parent to parent, until it finds the head.
type offerCall struct {
	*offerer
	fork      *fork
	offered   offer
	request   *pb.Meet
	redirects int
}

func (m *offerCall) send(to chordadapter.Member) {
	m.ring.Call(to, wire.Meet, wire.Encode(m.request), meetTimeout, wire.Reply(func(reply *pb.MeetReply, _ error) {
		next, err := m.member(reply.GetRedirect())
		if m.redirects++; err == nil && next != nil && m.redirects <= maxRedirects && forkDepth(m.offered.head.Position, next.Position) == m.fork.depth {
			m.send(*next)
			return
		}
		if m.calling = false; reply.GetAdopted() {
			m.adopted(to, reply)
		} else {
			m.failed()
		}
	}))
}

func (m *offerCall) adopted(by chordadapter.Member, reply *pb.MeetReply) {
	f := m.fork
	if f.parent == nil || f.parent.ID != by.ID {
		f.parent = &parent{Member: by}
	}
	f.parent.accepted, m.knownHeads[f.depth], m.failures = &m.offered, by, 0
	maps.DeleteFunc(m.knownHeads, func(depth int, _ chordadapter.Member) bool { return depth < f.depth })
	if m.request.Routine && reply.TableHash != f.parent.table.hash {
		f.parent.table = m.decodeTable(reply)
	}
	if f.child != nil { // offers have crossed, and each has adopted the other
		f.child, f.parent.accepted = nil, nil
		m.rebuild()
	}
	m.alarm.Within(0)
}

// failed follows a failure, or a reply that the other half has no head yet, or that its
// head has lost. In both of those cases that head will call, and trying again is a backstop.
func (m *offerCall) failed() {
	f := m.fork
	_, known := m.knownHeads[f.depth]
	delete(m.knownHeads, f.depth)
	if f.parent = nil; f != m.top() || known && m.failures == 0 {
		m.alarm.Within(0)
	} else {
		m.alarm.Within(m.ring.Patience() << min(m.failures, 4))
	}
	m.failures++
}

func (t *Tries) handleMeet(from peer.ID, request *pb.Meet, respond wire.Responder) {
	x := t.keep(request.Index)
	if x == nil || !t.ring.Joined() {
		respond.Send(nil)
		return
	}
	theirs, depth, err := x.decodeOffer(from, request)
	if err != nil {
		respond.Refuse(err)
		return
	}
	reply := &pb.MeetReply{}
	if f := x.forkAt(depth); f != nil {
		x.learnHeads(request.KnownHeads, depth)
		if reply.Adopted = x.receive(f, &child{theirs, theirs.sketch.Encode(), t.env.Now()}); reply.Adopted && request.Routine {
			x.shareTable(f, request.TableHash, reply)
		}
	} else if top := x.top(); top != nil && top.depth > depth && top.parent != nil {
		reply.Redirect = top.parent.Encode()
	}
	respond.Send(reply)
}

func (x *segment) decodeOffer(from peer.ID, request *pb.Meet) (o offer, depth int, _ error) {
	var errs [3]error
	o.head, errs[0] = x.sender(from, request.Sender)
	o.neighbour, errs[1] = x.member(request.Neighbour)
	o.sketch, errs[2] = x.Sketch.Decode(request.Sketch)
	o.priority, depth = request.Priority, forkDepth(x.ring.Self().Position, o.head.Position)
	if errors.Join(errs[:]...) != nil || math.IsNaN(o.priority) || depth == keyBits {
		return o, 0, errMalformed
	}
	// A neighbour that is outside the fork and on the sender's side makes each next fork higher than the last.
	if b := o.neighbour; b != nil && (forkDepth(o.head.Position, b.Position) >= depth || b.Position > o.head.Position != (sideOf(o.head.Position, depth) == 1)) {
		return o, 0, errMalformed
	}
	return o, depth, nil
}

// learnHeads takes over whom a former head knew above a fork, which saves a climb at each level.
func (x *segment) learnHeads(heads [][]byte, below int) {
	for _, data := range heads[:min(len(heads), keyBits)] {
		head, err := x.ring.DecodeMember(data)
		if depth := forkDepth(x.ring.Self().Position, head.Position); err == nil && depth < below && x.forkAt(depth) == nil {
			x.knownHeads[depth] = head
		}
	}
}

// receive takes the offer of a fork's other half, and reports whether this peer heads both.
func (x *segment) receive(f *fork, c *child) bool {
	old := f.child
	x.knownHeads[f.depth] = c.head
	f.child, f.parent = c, nil
	if old == nil || old.head.ID != c.head.ID || old.priority != c.priority || !sameMember(old.neighbour, c.neighbour) || !bytes.Equal(old.encoded, c.encoded) {
		x.rebuild()
	}
	return f.child != nil && x.forkAt(f.depth) == f
}
