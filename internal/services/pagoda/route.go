package pagoda

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// Vertex is where this peer is, if it has a vertex.
func (p *Pagoda) Vertex() (_ vertex.Vertex, placed bool) {
	if t := p.placed(); t != nil {
		return t.Vertex, true
	}
	return vertex.Root, false
}

// Up gives the next peer of an ascent, and the ascent as it goes on from there. It goes around
// a peer that is failing, since all ways up meet. There is none at the root or without a vertex.
func (p *Pagoda) Up(way vertex.Ascent) (*chordadapter.Member, vertex.Ascent) {
	t := p.placed()
	if t == nil || t.Vertex == vertex.Root {
		return nil, way
	}
	next, way := way.Step(t.Vertex)
	working := func(l *link) bool { return l.upward() && l.holder != nil && l.misses == 0 }
	if l := t.linkTo(next); working(l) {
		return l.holder, way
	}
	if i := slices.IndexFunc(t.links, working); i >= 0 {
		return t.links[i].holder, way
	}
	return nil, way
}

// Toward gives the next peer on the way to the lowest vertex of a point's chain, which is
// where data is kept. There is none if that vertex is this peer's, or cannot be reached now.
func (p *Pagoda) Toward(way vertex.Ascent) (next *chordadapter.Member, _ vertex.Ascent, here bool) {
	t := p.placed()
	switch {
	case t == nil:
		return p.contact, vertex.Ascent{Point: way.Point}, false
	case t.Vertex != way.At(t.Dim):
		next, way = p.Up(way)
		return next, way, false
	}
	if l := t.linkTo(way.At(t.Dim + 1)); l != nil {
		next = l.holder
	}
	return next, way, next == nil
}
