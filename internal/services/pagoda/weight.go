package pagoda

import (
	"slices"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
)

// Weight is a place in the heap order: a bandwidth, or one of the values below.
type Weight uint64

const (
	// Leaving sinks below everyone.
	Leaving Weight = 0
	// Weakest is for a peer without a positive score, once any peer has one.
	Weakest Weight = 1
	// Reputable is added to the bandwidth of a peer with a positive score.
	Reputable Weight = 1 << 60
)

// weights is what a vertex tells its parents and children.
type weights struct {
	weight Weight
	// active is at most that of any parent, also while the holder is out of place.
	active Weight
	// claim is at least active. No parent that has seen it lowers its own active below it.
	claim Weight
	// scoresInUse is true at and below a peer with a positive score. Such a peer rises to the
	// root if there is any, so that is how all learn of it.
	scoresInUse bool
}

func weightsOf(m *pb.VertexState) weights {
	return weights{Weight(m.GetWeight()), Weight(m.GetActive()), Weight(m.GetRequested()), m.GetScoresInUse()}
}

func (s weights) message(of vertex.Vertex, holder []byte, v version) *pb.VertexState {
	return &pb.VertexState{
		Vertex: of.Number(), Holder: holder, Version: uint64(v),
		Weight: uint64(s.weight), Active: uint64(s.active), Requested: uint64(s.claim), ScoresInUse: s.scoresInUse,
	}
}

// weigh brings the active bandwidth as near to the holder's weight as its neighbours allow.
func (t *localVertex) weigh() {
	was, scored, parents := t.weights, t.reputation.Scored(), t.held(parent)
	t.scoresInUse = scored || slices.ContainsFunc(parents, func(l *link) bool { return l.scoresInUse })
	switch {
	case t.departure != nil:
		t.weight = Leaving
	case scored:
		t.weight = Reputable + Weight(t.bandwidth)
	case t.scoresInUse:
		t.weight = Weakest
	default:
		t.weight = Weight(t.bandwidth)
	}
	t.claim = t.weight
	for _, l := range t.held(child) {
		t.claim = max(t.claim, min(l.claim, t.active))
	}
	if t.weight != was.weight || t.claim != was.claim {
		t.version++
		t.forParents = t.version
	}
	t.active = min(t.active, t.claim)
	if t.allParents(func(l *link) bool { return l.seen.since(t.forParents) }) {
		allowed := t.claim
		for _, l := range parents {
			allowed = min(allowed, l.active)
		}
		t.active = max(t.active, allowed)
	}
	if t.weight != was.weight || t.active != was.active || t.scoresInUse != was.scoresInUse {
		t.version++
		t.forChildren = t.version
	}
}

// ActiveBandwidth is what this peer may ask for now. It is less than its bandwidth while
// the peer is still on its way up past weaker ones, and 0 while it has no vertex.
func (p *Pagoda) ActiveBandwidth() byterate.Rate {
	switch t := p.placed(); {
	case t == nil:
		return 0
	case t.active >= t.weight:
		return p.bandwidth
	default:
		return min(p.bandwidth, byterate.Rate(t.active%Reputable))
	}
}
