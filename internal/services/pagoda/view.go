package pagoda

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// View is a peer's part in the topology, for its status and for checkers.
type View struct {
	Vertex         vertex.Vertex
	Weight, Active Weight
	// Version rises while the vertex is held, also when it changes hands.
	Version uint64
	// Wanted is the vertex for which the peer has offered this one, until it has the answer.
	Wanted     *vertex.Vertex
	Neighbours []Neighbour
}

// Neighbour is the holder of a vertex, as far as a peer knows.
type Neighbour struct {
	Vertex vertex.Vertex
	ID     peer.ID
}

// View is nil while the peer has no vertex.
func (p *Pagoda) View() *View {
	t := p.placed()
	if t == nil {
		return nil
	}
	v := &View{Vertex: t.Vertex, Weight: t.weight, Active: t.active, Version: uint64(t.version), Neighbours: make([]Neighbour, 0, len(t.links))}
	if o := p.swapper.offer; o != nil {
		v.Wanted = &o.wanted
	}
	for _, l := range t.links {
		if l.holder != nil {
			v.Neighbours = append(v.Neighbours, Neighbour{l.to, l.holder.ID})
		}
	}
	return v
}
