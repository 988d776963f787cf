// Package trie finds peers whose values lie in a range, by the Distributed Digest Trie.
//
// The peers are the leaves of a binary trie over their positions. Each inner node is headed
// by one of the peers that head its two halves, and holds the sketch of the values below it.
// So a peer heads one segment, from its leaf up to the node where it loses to its parent.
//
// A trie is soft state. It forms when a name is first searched, follows the ring's changes
// and expires when nobody searches it. A search is right without it, and only slower.
package trie

import (
	"cmp"
	"errors"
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
	// Value is this peer's own, under an attribute's name or attribute.Score.
	Value(name string) (float64, bool)
	// ConfirmScore asks a peer's managers, and calls done later.
	ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error))
}

// Tries is one peer's part in all digest tries. It is used on the event loop.
type Tries struct {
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

// keep joins a trie or extends its lease. It returns nil if there is no room. Leases travel
// in whole seconds, rounded down, so peers cannot keep each other's alive for ever.
func (t *Tries) keep(message *pb.Index) *segment {
	spec, err := specOf(message)
	if err != nil {
		return nil
	}
	x, lease := t.find(spec), min(time.Duration(message.LeaseSeconds)*time.Second, Lease)-time.Second
	if x == nil && lease > 0 && len(t.segments) < maxTries {
		x = newSegment(t, spec)
		t.segments = append(t.segments, x)
	}
	if x != nil && lease > x.lease() {
		x.expires = t.env.Now().Add(lease)
	}
	return x
}

// renew has every peer keep a trie. One that misses the broadcast learns of it from its sibling.
func (t *Tries) renew(spec Spec) {
	if x := t.find(spec); x != nil && x.lease() > Lease/2 {
		return
	}
	if message := spec.message(Lease); t.keep(message) != nil {
		_ = t.ring.Broadcast(formTopic, wire.Encode(message)) // it is too small to be refused
	}
}

func (t *Tries) forget(x *segment) {
	t.segments = slices.DeleteFunc(t.segments, func(other *segment) bool { return other == x })
}

// member decodes a peer that may be absent.
func (t *Tries) member(data []byte) (*chordadapter.Member, error) {
	if len(data) == 0 {
		return nil, nil
	}
	m, err := t.ring.DecodeMember(data)
	return &m, err
}

// sender decodes the member that a peer gave as itself.
func (t *Tries) sender(from peer.ID, data []byte) (chordadapter.Member, error) {
	m, err := t.ring.DecodeMember(data)
	if m.ID != from {
		err = cmp.Or(err, errMalformed)
	}
	return m, err
}

func encodeMember(m *chordadapter.Member) []byte {
	if m == nil {
		return nil
	}
	return m.Encode()
}
