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
	// maxRedirects ends a climb among peers that each take another for their father.
	maxRedirects = 24
)

// suitor makes this peer's offer at its top fork, one call at a time.
type suitor struct {
	*index
	alarm   *loop.Alarm
	calling bool
	routine bool // the period is over
	rebuffs int  // in a row
}

// due is where a change stops climbing.
func (s *suitor) due(f *fork) bool {
	return f != nil && (f.father == nil || f.father.holds == nil || !f.father.holds.standsFor(f.ours))
}

// update follows a rebuild. A search for the other head keeps its pace unless the fork is new.
func (s *suitor) update(newFork bool) {
	if newFork {
		s.rebuffs = 0
	}
	if f := s.top(); newFork || f != nil && f.father != nil {
		s.alarm.Within(0)
	}
}

func (s *suitor) repeat() {
	s.routine = true
	s.alarm.Within(0)
}

func (s *suitor) call() {
	f := s.top()
	if s.calling || f == nil || s.lease() <= 0 {
		return
	}
	due := s.due(f)
	if !due && !s.routine {
		return
	}
	m := &meeting{suitor: s, fork: f, offered: f.ours}
	m.request = &pb.Meet{
		Index: s.message(s.lease()), Sender: f.ours.head.Encode(), Neighbour: encodeMember(f.ours.beyond),
		Merit: f.ours.merit, Digest: f.ours.digest.Encode(), Routine: !due,
	}
	for depth := range f.depth {
		if head, ok := s.acquaintances[depth]; ok {
			m.request.Acquaintances = append(m.request.Acquaintances, head.Encode())
		}
	}
	s.calling, s.routine = true, s.routine && due
	to, acquainted := s.acquaintances[f.depth]
	if f.father != nil {
		to, m.request.TableHash = f.father.Member, f.father.table.hash
	} else if !acquainted {
		to = f.border
	}
	m.send(to)
}

// meeting climbs the other half, from father to father, until it finds the head.
type meeting struct {
	*suitor
	fork      *fork
	offered   offer
	request   *pb.Meet
	redirects int
}

func (m *meeting) send(to chordadapter.Member) {
	m.ring.Call(to, wire.Meet, wire.Encode(m.request), meetTimeout, wire.Reply(func(reply *pb.MeetReply, _ error) {
		next, err := m.member(reply.GetRedirect())
		if m.redirects++; err == nil && next != nil && m.redirects <= maxRedirects && forkDepth(m.offered.head.Position, next.Position) == m.fork.depth {
			m.send(*next)
			return
		}
		if m.calling = false; reply.GetAdopted() {
			m.adopted(to, reply)
		} else {
			m.rebuffed()
		}
	}))
}

func (m *meeting) adopted(by chordadapter.Member, reply *pb.MeetReply) {
	f := m.fork
	if f.father == nil || f.father.ID != by.ID {
		f.father = &father{Member: by}
	}
	f.father.holds, m.acquaintances[f.depth], m.rebuffs = &m.offered, by, 0
	maps.DeleteFunc(m.acquaintances, func(depth int, _ chordadapter.Member) bool { return depth < f.depth })
	if m.request.Routine && reply.TableHash != f.father.table.hash {
		f.father.table = m.decodeTable(reply)
	}
	if f.child != nil { // offers have crossed, and each has adopted the other
		f.child, f.father.holds = nil, nil
		m.rebuild()
	}
	m.alarm.Within(0)
}

// rebuffed follows a failure, or a reply that the other half has no head yet, or that its
// head has lost. In both of those cases that head will call, and trying again is a backstop.
func (m *meeting) rebuffed() {
	f := m.fork
	_, acquainted := m.acquaintances[f.depth]
	delete(m.acquaintances, f.depth)
	if f.father = nil; f != m.top() || acquainted && m.rebuffs == 0 {
		m.alarm.Within(0)
	} else {
		m.alarm.Within(m.ring.Patience() << min(m.rebuffs, 4))
	}
	m.rebuffs++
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
		x.inherit(request.Acquaintances, depth)
		if reply.Adopted = x.receive(f, &child{theirs, theirs.digest.Encode(), t.env.Now()}); reply.Adopted && request.Routine {
			x.shareTable(f, request.TableHash, reply)
		}
	} else if top := x.top(); top != nil && top.depth > depth && top.father != nil {
		reply.Redirect = top.father.Encode()
	}
	respond.Send(reply)
}

func (x *index) decodeOffer(from peer.ID, request *pb.Meet) (o offer, depth int, _ error) {
	var errs [3]error
	o.head, errs[0] = x.sender(from, request.Sender)
	o.beyond, errs[1] = x.member(request.Neighbour)
	o.digest, errs[2] = x.Digest.Decode(request.Digest)
	o.merit, depth = request.Merit, forkDepth(x.ring.Self().Position, o.head.Position)
	if errors.Join(errs[:]...) != nil || math.IsNaN(o.merit) || depth == keyBits {
		return o, 0, errMalformed
	}
	// A neighbour that is outside the fork and on the sender's side makes each next fork higher than the last.
	if b := o.beyond; b != nil && (forkDepth(o.head.Position, b.Position) >= depth || b.Position > o.head.Position != (sideOf(o.head.Position, depth) == 1)) {
		return o, 0, errMalformed
	}
	return o, depth, nil
}

// inherit takes over whom a former head knew above a fork, which saves a climb at each level.
func (x *index) inherit(heads [][]byte, below int) {
	for _, data := range heads[:min(len(heads), keyBits)] {
		head, err := x.ring.DecodeMember(data)
		if depth := forkDepth(x.ring.Self().Position, head.Position); err == nil && depth < below && x.forkAt(depth) == nil {
			x.acquaintances[depth] = head
		}
	}
}

// receive takes the offer of a fork's other half, and reports whether this peer heads both.
func (x *index) receive(f *fork, c *child) bool {
	old := f.child
	x.acquaintances[f.depth] = c.head
	f.child, f.father = c, nil
	if old == nil || old.head.ID != c.head.ID || old.merit != c.merit || !same(old.beyond, c.beyond) || !bytes.Equal(old.encoded, c.encoded) {
		x.rebuild()
	}
	return f.child != nil && x.forkAt(f.depth) == f
}
