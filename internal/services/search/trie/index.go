package trie

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/transport/loop"
)

// childTimeout is how long a father goes by an offer that is not repeated.
const childTimeout = 3 * Period

// index is one peer's segment of one trie.
type index struct {
	*Tries
	Spec
	expires time.Time
	ticker  *loop.Alarm
	suitor  suitor

	// forks are the nodes above the leaf that have two halves, lowest first. This peer
	// heads all but the last, and that one too if it is the root.
	forks []*fork
	// prefixBits says which subtree the peer heads. It is 0 for the root.
	prefixBits int
	// acquaintances are the last known heads of the other halves, by depth.
	acquaintances map[int]chordadapter.Member
}

// offer is what a peer says of the subtree that it heads.
type offer struct {
	head   chordadapter.Member
	merit  float64
	digest sketch.Digest
	// beyond is the ring's next member past the end that is away from the other half.
	beyond *chordadapter.Member
}

func (o offer) beats(other offer) bool {
	return o.merit > other.merit || o.merit == other.merit && o.head.Position < other.head.Position
}

// standsFor reports whether a father that has this offer can do without a newer one.
func (o offer) standsFor(newer offer) bool {
	return o.merit == newer.merit && same(o.beyond, newer.beyond) && o.digest.StandsFor(newer.digest)
}

func same(a, b *chordadapter.Member) bool { return bytes.Equal(encodeMember(a), encodeMember(b)) }

// fork has a child or a father, or neither while the other half's head is sought.
type fork struct {
	depth int
	// border is the other half's nearest member.
	border chordadapter.Member
	ours   offer
	child  *child
	father *father
}

type child struct {
	offer
	encoded []byte // the digest
	heard   time.Time
}

type father struct {
	chordadapter.Member
	holds *offer // nil until it has adopted this peer
	table table
}

func newIndex(t *Tries, spec Spec) *index {
	x := &index{Tries: t, Spec: spec, expires: t.env.Now(), acquaintances: map[int]chordadapter.Member{}}
	x.ticker = loop.NewAlarm(t.env, x.tick)
	x.suitor = suitor{index: x, alarm: loop.NewAlarm(t.env, x.suitor.call)}
	x.ticker.Within(Period/2 + time.Duration(t.env.Random()%uint64(Period/2)))
	x.rebuild()
	return x
}

func (x *index) lease() time.Duration { return x.expires.Sub(x.env.Now()) }

func (x *index) tick() {
	if x.lease() <= 0 {
		x.forget(x)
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
	x.suitor.repeat()
}

// top is the fork that this peer does not head, if there is one.
func (x *index) top() *fork {
	if n := len(x.forks); n > 0 && x.forks[n-1].child == nil {
		return x.forks[n-1]
	}
	return nil
}

func (x *index) forkAt(depth int) *fork {
	if i := slices.IndexFunc(x.forks, func(f *fork) bool { return f.depth == depth }); i >= 0 {
		return x.forks[i]
	}
	return nil
}

// rebuild climbs from the leaf for as long as this peer wins. The ring's members on either
// side of a subtree tell where its next fork is: the one that shares more bits is in the
// other half. So no lookup is needed, and every join or death shows as a changed neighbour.
func (x *index) rebuild() {
	self, top := x.ring.Self(), x.top()
	value, publishes := x.source.Value(x.Name)
	below := x.Digest.Empty()
	if publishes {
		below = x.Digest.Of(value)
	} else {
		value = math.Inf(-1)
	}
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
		side, f := sideOf(self.Position, depth), x.forkAt(depth)
		if f == nil || !same(&f.border, border) { // a restart of that member counts, as it has forgotten the trie
			f = &fork{depth: depth, border: *border}
		}
		if f.ours = (offer{self, value, below, ends[side]}); x.Mapping == LoadBalancing {
			f.ours.merit = -float64(len(forks))
		}
		if f.child != nil && f.child.beats(f.ours) {
			f.child, f.father = nil, &father{Member: f.child.head}
		}
		if forks, x.prefixBits = append(forks, f), depth+1; f.child == nil {
			break
		}
		below, ends[1-side] = below.Merge(f.child.digest), f.child.beyond
	}
	x.forks = forks
	x.suitor.update(x.top() != top)
}

// neighbours are the members next below and above this peer. The trie does not wrap round as the ring does.
func (x *index) neighbours() (ends [2]*chordadapter.Member, known bool) {
	self, before, after := x.ring.Self().Position, x.ring.Predecessors(), x.ring.Successors()
	if len(before) > 0 && before[0].Position < self {
		ends[0] = new(before[0])
	}
	if len(after) > 0 && after[0].Position > self {
		ends[1] = new(after[0])
	}
	return ends, x.ring.Joined() && (len(before) > 0) == (len(after) > 0)
}

// nearer is the one of a subtree's neighbours that parts from it lower down.
func nearer(position chordadapter.Key, ends [2]*chordadapter.Member) *chordadapter.Member {
	if ends[0] == nil || ends[1] != nil && forkDepth(position, ends[1].Position) > forkDepth(position, ends[0].Position) {
		return ends[1]
	}
	return ends[0]
}
