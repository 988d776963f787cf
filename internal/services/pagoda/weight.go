package pagoda

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
)

// Weight orders the heap, with the heaviest peer at the root. It is a bandwidth, or one of the values below.
type Weight uint64

const (
	// Leaving is lighter than every peer that stays.
	Leaving Weight = 0
	// Weakest is for a peer without a positive score, once any peer has one.
	Weakest Weight = 1
	// Reputable is added to the bandwidth of a peer with a positive score.
	Reputable Weight = 1 << 60
)

// weights is what a vertex tells its parents and children.
type weights struct {
	// weight is the holder's own.
	weight Weight
	// active is the paper's active bandwidth. It never exceeds that of a parent, even while the heap is out of order.
	active Weight
	// requested is the active bandwidth that the vertex asks its parents to allow, and is at
	// least active. A parent that has seen it does not lower its own active bandwidth below it.
	requested Weight
	// scoresInUse is true at and below a peer with a positive score. Such a peer rises to
	// the root, so all peers learn that there is one.
	scoresInUse bool
}

func weightsOf(m *pb.VertexState) weights {
	return weights{Weight(m.GetWeight()), Weight(m.GetActive()), Weight(m.GetRequested()), m.GetScoresInUse()}
}

func (w weights) message(of vertex.Vertex, holder []byte, v version) *pb.VertexState {
	return &pb.VertexState{
		Vertex: of.Number(), Holder: holder, Version: uint64(v),
		Weight: uint64(w.weight), Active: uint64(w.active), Requested: uint64(w.requested), ScoresInUse: w.scoresInUse,
	}
}

// confirmScored reports whether a peer's managers say that its score is positive.
func confirmScored(reputation Reputation, id peer.ID, done func(bool)) {
	reputation.ConfirmScore(id, confirmTimeout, func(score float64, err error) { done(err == nil && score > 0) })
}

func (p *Pagoda) ownWeight(scoredAbove bool) (weight Weight, scored bool) {
	scored = p.reputation.Scored()
	switch {
	case p.leaving():
		return Leaving, scored
	case scored:
		return Reputable + Weight(p.bandwidth), true
	case scoredAbove:
		return Weakest, false
	}
	return Weight(p.bandwidth), false
}

// weigh brings the active bandwidth as near to the holder's weight as the neighbours allow.
// It falls no lower than the children may be using. It rises only after all parents have seen the request.
func (v *localVertex) weigh() {
	was := v.weights
	parents := v.held(parent)
	scoredAbove := slices.ContainsFunc(parents, func(l *link) bool { return l.scoresInUse })
	weight, scored := v.host.ownWeight(scoredAbove)
	v.weight = weight
	v.scoresInUse = scored || scoredAbove
	v.requested = weight
	for _, l := range v.held(child) {
		v.requested = max(v.requested, min(l.requested, v.active))
	}
	if v.weight != was.weight || v.requested != was.requested {
		v.version++
		v.forParents = v.version
	}
	v.active = min(v.active, v.requested)
	if v.allParents(v.upToDate) {
		allowed := v.requested
		for _, l := range parents {
			allowed = min(allowed, l.active)
		}
		v.active = max(v.active, allowed)
	}
	if v.weight != was.weight || v.active != was.active || v.scoresInUse != was.scoresInUse {
		v.version++
		v.forChildren = v.version
	}
}

// ActiveBandwidth is what this peer may ask for now. It is less than its bandwidth while the
// peer is still moving up past weaker ones, and 0 while it holds no vertex.
func (p *Pagoda) ActiveBandwidth() byterate.Rate {
	switch local := p.admitted(); {
	case local == nil:
		return 0
	case local.active >= local.weight:
		return p.bandwidth
	default:
		return min(p.bandwidth, byterate.Rate(local.active%Reputable))
	}
}
