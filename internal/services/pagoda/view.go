package pagoda

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/pagoda/seat"
)

// View is a peer's part in the topology, for its status and for checkers.
type View struct {
	Seat           seat.Seat
	Weight, Active Weight
	// Version rises while the seat is held, also when it changes hands.
	Version uint64
	// Wanted is the seat for which the peer has offered this one, until it has the answer.
	Wanted     *seat.Seat
	Neighbours []Neighbour
}

// Neighbour is the holder of a seat, as far as a peer knows.
type Neighbour struct {
	Seat seat.Seat
	ID   peer.ID
}

// View is nil while the peer has no seat.
func (p *Pagoda) View() *View {
	t := p.seated()
	if t == nil {
		return nil
	}
	v := &View{Seat: t.Seat, Weight: t.weight, Active: t.active, Version: uint64(t.version), Neighbours: make([]Neighbour, 0, len(t.links))}
	if o := p.swaps.offer; o != nil {
		v.Wanted = &o.wanted
	}
	for _, l := range t.links {
		if l.holder != nil {
			v.Neighbours = append(v.Neighbours, Neighbour{l.to, l.holder.ID})
		}
	}
	return v
}
