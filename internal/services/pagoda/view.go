package pagoda

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// View is a peer's part of the topology, for its status and for checkers.
type View struct {
	Vertex         vertex.Vertex
	Weight, Active Weight
	// Version rises for as long as the vertex is held, also when its holder changes.
	Version uint64
	// Wanted is the vertex that the peer has asked to swap to, until it has the answer.
	Wanted     *vertex.Vertex
	Neighbours []Neighbour
}

// Neighbour is the holder of a vertex, as far as a peer knows.
type Neighbour struct {
	Vertex vertex.Vertex
	ID     peer.ID
}

// View is nil while the peer holds no vertex.
func (p *Pagoda) View() *View {
	local := p.admitted()
	if local == nil {
		return nil
	}
	v := &View{Vertex: local.at, Weight: local.weight, Active: local.active, Version: uint64(local.version), Neighbours: make([]Neighbour, 0, len(local.links))}
	if p.swapping() {
		v.Wanted = &p.swapper.offer.wanted
	}
	for _, l := range local.links {
		if l.holder != nil {
			v.Neighbours = append(v.Neighbours, Neighbour{l.to, l.holder.ID})
		}
	}
	return v
}
