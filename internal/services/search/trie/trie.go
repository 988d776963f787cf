// Package trie finds peers whose values lie in a range, by the Distributed Digest Trie.
//
// The peers are the leaves of a binary trie over their positions. A node with two halves is a
// fork. The head of a subtree is the peer that keeps the sketch of its values. The heads of a
// fork's halves compete: the winner heads the fork, and the loser becomes its child. So each
// peer heads one segment, the path from its leaf up to the fork where it loses to its parent.
//
// A trie is soft state. It forms when a name is first searched, follows the ring's changes
// and expires when nobody searches it. Without it a search is slower, but still correct.
package trie

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// Period is how often a peer repeats its offer to its parent. Changes do not wait for it.
	Period = 4 * time.Second
	// Lease is how long a trie is kept. A search renews it once half is gone.
	Lease = 10 * time.Minute

	maxTries  = 128
	formTopic = "powerring/trie"
)

var errMalformed = errors.New("malformed message of a digest trie")

// Mapping decides which of two peers heads the node above theirs. Its numbers are part of the wire protocol.
type Mapping uint32

// The mappings.
const (
	// LoadBalancing prefers the peer with fewer children.
	LoadBalancing Mapping = iota
	// LargestKey prefers the peer with the larger value.
	LargestKey
)

// MappingNames lists the mappings by their numbers.
var MappingNames = []string{LoadBalancing: "load-balancing", LargestKey: "largest-key"}

func (m Mapping) String() string { return MappingNames[m] }

// Spec names a trie.
type Spec struct {
	Name    string
	Sketch  sketch.Kind
	Mapping Mapping
}

func (s Spec) message(lease time.Duration) *pb.Index {
	return &pb.Index{Name: s.Name, Sketch: uint32(s.Sketch), Mapping: uint32(s.Mapping), LeaseSeconds: uint32(max(lease, 0) / time.Second)}
}

func specOf(m *pb.Index) (Spec, error) {
	if name, err := trust.CleanName(m.GetName()); err != nil || name != m.Name || m.Sketch >= uint32(len(sketch.Names)) || m.Mapping >= uint32(len(MappingNames)) {
		return Spec{}, errMalformed
	}
	return Spec{m.Name, sketch.Kind(m.Sketch), Mapping(m.Mapping)}, nil
}

// Source is what the tries know of their peer and its network.
type Source interface {
	scoreConfirmer
	// Value is this peer's own value, under an attribute's name or attribute.Score.
	Value(name string) (float64, bool)
}

type scoreConfirmer interface {
	// ConfirmScore asks a peer's managers for its score, and calls done later.
	ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error))
}

// Tries is one peer's part in all digest tries. It is used on the event loop.
type Tries struct {
	// Clients, if set, brings clients into the searches by score.
	Clients Clients

	env      loop.Env
	ring     *chordadapter.Ring
	source   Source
	segments []*segment
}

// New attaches the tries to a ring. They send nothing until a search.
func New(env loop.Env, ring *chordadapter.Ring, source Source) *Tries {
	t := &Tries{env: env, ring: ring, source: source}
	ring.OnChange(func() {
		for _, x := range t.segments {
			x.rebuild()
		}
	})
	ring.OnBroadcast(formTopic, func(payload []byte) {
		if message, err := wire.Decode[pb.Index](payload); err == nil {
			t.keep(message)
		}
	})
	wire.Handle(env, wire.Meet, t.handleMeet)
	wire.Handle(env, wire.Visit, t.handleVisit)
	return t
}

// Changed tells that this peer's value under a name may have changed.
func (t *Tries) Changed(name string) {
	for _, x := range t.segments {
		if x.Name == name {
			x.rebuild()
		}
	}
}

// Kept reports whether this peer takes part in a trie.
func (t *Tries) Kept(spec Spec) bool { return t.find(spec) != nil }

// IsRoot reports whether this peer heads the whole of a trie.
func (t *Tries) IsRoot(spec Spec) bool {
	x := t.find(spec)
	return x != nil && x.prefixBits == 0
}

func (t *Tries) find(spec Spec) *segment {
	if i := slices.IndexFunc(t.segments, func(x *segment) bool { return x.Spec == spec }); i >= 0 {
		return t.segments[i]
	}
	return nil
}

func (t *Tries) leafOf(spec Spec) leaf {
	l := leaf{math.Inf(-1), spec.Sketch.Empty()}
	if value, publishes := t.source.Value(spec.Name); publishes {
		l = leaf{value, spec.Sketch.Of(value)}
	}
	for _, c := range t.clientsUnder(spec.Name) {
		l.sketch = l.sketch.Merge(spec.Sketch.Of(c.Score))
	}
	return l
}

// keep joins a trie or extends its lease. It returns nil if there is no room. A lease loses
// at least a second at each hop, so peers cannot renew each other's leases for ever.
func (t *Tries) keep(message *pb.Index) *segment {
	spec, err := specOf(message)
	if err != nil {
		return nil
	}
	x := t.find(spec)
	lease := min(time.Duration(message.LeaseSeconds)*time.Second, Lease) - time.Second
	if x == nil && lease > 0 && len(t.segments) < maxTries {
		x = newSegment(t.env, t.ring, spec, func() leaf { return t.leafOf(spec) }, func() { t.forget(spec) })
		t.segments = append(t.segments, x)
	}
	if x != nil && lease > x.lease() {
		x.expiry = loop.NewDeadline(t.env, lease)
	}
	return x
}

// renew tells every peer to keep a trie. A peer that misses the broadcast learns of it from its sibling.
func (t *Tries) renew(spec Spec) {
	if x := t.find(spec); x != nil && x.lease() > Lease/2 {
		return
	}
	if message := spec.message(Lease); t.keep(message) != nil {
		_ = t.ring.Broadcast(formTopic, wire.Encode(message)) // it is too small to be refused
	}
}

func (t *Tries) forget(spec Spec) {
	t.segments = slices.DeleteFunc(t.segments, func(x *segment) bool { return x.Spec == spec })
}
