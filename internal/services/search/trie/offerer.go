package trie

import (
	"maps"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	meetTimeout = 5 * time.Second
	// maxRedirects ends a cycle of peers that each take another for their parent.
	maxRedirects = 24
	// maxBackoff bounds the pause between failed offers, as a multiple of the ring's patience.
	maxBackoff = 16
)

// offerSource is what an offerer needs of its segment.
type offerSource interface {
	top() *fork
	lease() time.Duration
	rebuild()
}

// offerer sends this peer's offer to the head of the other half of its top fork, one call at a
// time. The loser of a fork keeps sending it to the winner. This one exchange handles joins,
// departures, repair and changes of value.
type offerer struct {
	ring       *chordadapter.Ring
	spec       Spec
	segment    offerSource
	knownHeads map[int]chordadapter.Member // shared with the segment
	alarm      *loop.Alarm

	calling  bool
	routine  bool // a periodic repeat is due
	failures int  // in a row
}

// offerCall is one offer, on its way from parent to parent up to the other half's head.
type offerCall struct {
	fork      *fork
	offered   offer
	request   *pb.Meet
	redirects int
}

func newOfferer(env loop.Scheduler, ring *chordadapter.Ring, spec Spec, segment offerSource, knownHeads map[int]chordadapter.Member) *offerer {
	o := &offerer{ring: ring, spec: spec, segment: segment, knownHeads: knownHeads}
	o.alarm = loop.NewAlarm(env, o.call)
	return o
}

// parentIsStale reports whether the parent needs a new offer now. If not, a change climbs no further.
func (f *fork) parentIsStale() bool {
	return f.parent == nil || f.parent.accepted == nil || !f.parent.accepted.approximates(f.ours)
}

// update is called after a rebuild. While no parent is known, only a new top fork cuts the backoff short.
func (o *offerer) update(newFork bool) {
	if newFork {
		o.failures = 0
	}
	if f := o.segment.top(); newFork || f != nil && f.parent != nil {
		o.alarm.Within(0)
	}
}

func (o *offerer) repeat() {
	o.routine = true
	o.alarm.Within(0)
}

func (o *offerer) call() {
	f := o.segment.top()
	if o.calling || f == nil || o.segment.lease() <= 0 {
		return
	}
	stale := f.parentIsStale()
	if !stale && !o.routine {
		return
	}
	request := &pb.Meet{
		Index: o.spec.message(o.segment.lease()), Sender: f.ours.head.Encode(), Neighbour: encodeMember(f.ours.neighbour),
		Priority: f.ours.priority, Sketch: f.ours.sketch.Encode(), Routine: !stale,
	}
	for depth := range f.depth {
		if head, ok := o.knownHeads[depth]; ok {
			request.KnownHeads = append(request.KnownHeads, head.Encode())
		}
	}
	o.calling = true
	o.routine = o.routine && stale // the periodic repeat follows an urgent offer
	to, known := o.knownHeads[f.depth]
	if f.parent != nil {
		to = f.parent.Member
		request.TableHash = f.parent.table.hash
	} else if !known {
		to = f.border
	}
	o.send(&offerCall{fork: f, offered: f.ours, request: request}, to)
}

func (o *offerer) send(c *offerCall, to chordadapter.Member) {
	o.ring.Call(to, wire.Meet, wire.Encode(c.request), meetTimeout, wire.Reply(func(reply *pb.MeetReply, _ error) {
		next, err := decodeMember(o.ring, reply.GetRedirect())
		c.redirects++
		if err == nil && next != nil && c.redirects <= maxRedirects && forkDepth(c.offered.head.Position, next.Position) == c.fork.depth {
			o.send(c, *next)
			return
		}
		o.calling = false
		if reply.GetAdopted() {
			o.adopted(c, to, reply)
		} else {
			o.failed(c.fork)
		}
	}))
}

func (o *offerer) adopted(c *offerCall, by chordadapter.Member, reply *pb.MeetReply) {
	f := c.fork
	if f.parent == nil || f.parent.ID != by.ID {
		f.parent = &parent{Member: by}
	}
	f.parent.accepted = &c.offered
	o.failures = 0
	o.knownHeads[f.depth] = by
	maps.DeleteFunc(o.knownHeads, func(depth int, _ chordadapter.Member) bool { return depth < f.depth })
	if c.request.Routine && reply.TableHash != f.parent.table.hash {
		f.parent.table = decodeTable(o.ring, o.spec.Sketch, reply)
	}
	if f.child != nil { // two offers have crossed, and each peer has adopted the other
		f.child = nil
		f.parent.accepted = nil
		o.segment.rebuild()
	}
	o.alarm.Within(0)
}

// failed handles a call that failed or was not accepted. In the second case the other half has
// no head yet, or its head has lost. That head will then call this peer, so the retry is only a safeguard.
func (o *offerer) failed(f *fork) {
	_, known := o.knownHeads[f.depth]
	delete(o.knownHeads, f.depth)
	f.parent = nil
	if f != o.segment.top() || known && o.failures == 0 {
		o.alarm.Within(0)
	} else {
		patience := o.ring.Patience()
		o.alarm.Within(loop.Backoff(patience, maxBackoff*patience, o.failures))
	}
	o.failures++
}
