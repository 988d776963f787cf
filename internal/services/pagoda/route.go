package pagoda

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
)

// Seat is where this peer is, if it has a seat.
func (p *Pagoda) Seat() (_ seat.Seat, seated bool) {
	if t := p.seated(); t != nil {
		return t.Seat, true
	}
	return seat.Root, false
}

// Up gives the next peer of an ascent, and the ascent as it goes on from there. It goes around
// a peer that is failing, since all ways up meet. There is none at the root or without a seat.
func (p *Pagoda) Up(way seat.Ascent) (*chordadapter.Member, seat.Ascent) {
	t := p.seated()
	if t == nil || t.Seat == seat.Root {
		return nil, way
	}
	next, way := way.Step(t.Seat)
	working := func(l *link) bool { return l.upward() && l.holder != nil && l.misses == 0 }
	if l := t.linkTo(next); working(l) {
		return l.holder, way
	}
	if i := slices.IndexFunc(t.links, working); i >= 0 {
		return t.links[i].holder, way
	}
	return nil, way
}

// Toward gives the next peer on the way to the lowest seat of a point's chain, which is
// where data is kept. There is none if that seat is this peer's, or cannot be reached now.
func (p *Pagoda) Toward(way seat.Ascent) (next *chordadapter.Member, _ seat.Ascent, here bool) {
	t := p.seated()
	switch {
	case t == nil:
		return p.contact, seat.Ascent{Point: way.Point}, false
	case t.Seat != way.At(t.Dim):
		next, way = p.Up(way)
		return next, way, false
	}
	if l := t.linkTo(way.At(t.Dim + 1)); l != nil {
		next = l.holder
	}
	return next, way, next == nil
}
