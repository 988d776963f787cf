package trie

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/transport/loop"
)

// childTimeout is how long a parent keeps an offer that is not repeated.
const childTimeout = 3 * Period

// segment is one peer's part of one trie.
type segment struct {
	env  loop.Env
	ring *chordadapter.Ring
	// leaf gives what this peer has at present.
	leaf func() leaf
	Spec
	expiry   loop.Deadline
	onExpiry func()
	ticker   *loop.Alarm
	offerer  *offerer

	// forks are the nodes above the leaf that have two halves, lowest first. This peer
	// heads all except the last. The root heads the last one too.
	forks []*fork
	// prefixBits is the length of the key prefix that this peer heads. It is 0 for the root.
	prefixBits int
	// knownHeads maps the depth of a fork to the last known head of its other half.
	knownHeads map[int]chordadapter.Member
}

// leaf is one peer's own value, which is minus infinity if it has none, and the sketch of that and of its clients' values.
type leaf struct {
	value  float64
	sketch sketch.Sketch
}

// offer is what a peer says of the subtree that it heads.
type offer struct {
	head chordadapter.Member
	// priority decides who heads the fork: the higher wins. It depends on the Mapping.
	priority float64
	sketch   sketch.Sketch
	// neighbour is the nearest member outside the subtree, on the side away from the other half.
	neighbour *chordadapter.Member
}

func (o offer) beats(other offer) bool {
	return o.priority > other.priority || o.priority == other.priority && o.head.Position < other.head.Position
}

// approximates reports whether a parent that has this offer does not need the newer one.
func (o offer) approximates(newer offer) bool {
	return o.priority == newer.priority && sameMember(o.neighbour, newer.neighbour) && o.sketch.Approximates(newer.sketch)
}

// fork is a node with two halves. The other half's head is this peer's child or its parent.
// Both fields are nil until that head is found.
type fork struct {
	depth int
	// border is the other half's nearest member.
	border chordadapter.Member
	ours   offer
	child  *child
	parent *parent
}

type child struct {
	offer
	encoded []byte // the sketch
	heard   time.Time
}

type parent struct {
	chordadapter.Member
	accepted *offer // the last offer that it accepted, or nil if there is none
	table    table
}

func newSegment(env loop.Env, ring *chordadapter.Ring, spec Spec, own func() leaf, onExpiry func()) *segment {
	x := &segment{
		env: env, ring: ring, leaf: own, Spec: spec,
		expiry: loop.NewDeadline(env, 0), onExpiry: onExpiry, knownHeads: map[int]chordadapter.Member{},
	}
	x.ticker = loop.NewAlarm(env, x.tick)
	x.offerer = newOfferer(env, ring, spec, x, x.knownHeads)
	x.ticker.Within(Period/2 + time.Duration(env.Random()%uint64(Period/2)))
	x.rebuild()
	return x
}

func (x *segment) lease() time.Duration { return x.expiry.Left() }

func (x *segment) tick() {
	if x.expiry.Passed() {
		x.onExpiry()
		return
	}
	x.ticker.Within(loop.Jitter(Period, x.env.Random()))
	for _, f := range x.forks {
		if f.child != nil && x.env.Now().Sub(f.child.heard) > childTimeout {
			f.child = nil
			x.rebuild()
			break
		}
	}
	x.offerer.repeat()
}

// top is the fork that this peer does not head, if there is one.
func (x *segment) top() *fork {
	if n := len(x.forks); n > 0 && x.forks[n-1].child == nil {
		return x.forks[n-1]
	}
	return nil
}

func (x *segment) forkAt(depth int) *fork {
	if i := slices.IndexFunc(x.forks, func(f *fork) bool { return f.depth == depth }); i >= 0 {
		return x.forks[i]
	}
	return nil
}

// rebuild climbs from the leaf for as long as this peer wins. A subtree has a neighbour
// on each side in the ring. The one that shares more leading bits with it is in the other half
// of the next fork. So no lookup is needed, and every join or failure shows as a changed neighbour.
func (x *segment) rebuild() {
	self := x.ring.Self()
	top := x.top()
	own := x.leaf()
	value, below := own.value, own.sketch
	ends, known := x.neighbours()
	var forks []*fork
	x.prefixBits = keyBits
	for known {
		border := nearer(self.Position, ends)
		if border == nil {
			x.prefixBits = 0
			break
		}
		depth := forkDepth(self.Position, border.Position)
		side := sideOf(self.Position, depth)
		f := x.forkAt(depth)
		if f == nil || !sameMember(&f.border, border) { // a restarted member also differs, and has forgotten the trie
			f = &fork{depth: depth, border: *border}
		}
		f.ours = offer{self, value, below, ends[side]}
		if x.Mapping == LoadBalancing {
			f.ours.priority = -float64(len(forks))
		}
		if f.child != nil && f.child.beats(f.ours) {
			f.parent = &parent{Member: f.child.head}
			f.child = nil
		}
		forks = append(forks, f)
		x.prefixBits = depth + 1
		if f.child == nil {
			break
		}
		below = below.Merge(f.child.sketch)
		ends[1-side] = f.child.neighbour
	}
	x.forks = forks
	x.offerer.update(x.top() != top)
}

// neighbours are the members next below and above this peer. The trie does not wrap round as the ring does.
func (x *segment) neighbours() (ends [2]*chordadapter.Member, known bool) {
	self := x.ring.Self().Position
	before := x.ring.Predecessors()
	after := x.ring.Successors()
	if len(before) > 0 && before[0].Position < self {
		ends[0] = new(before[0])
	}
	if len(after) > 0 && after[0].Position > self {
		ends[1] = new(after[0])
	}
	return ends, x.ring.Joined() && (len(before) > 0) == (len(after) > 0)
}

// nearer is the neighbour that shares more leading bits with a position.
func nearer(position chordadapter.Key, ends [2]*chordadapter.Member) *chordadapter.Member {
	if ends[0] == nil || ends[1] != nil && forkDepth(position, ends[1].Position) > forkDepth(position, ends[0].Position) {
		return ends[1]
	}
	return ends[0]
}
