package pagoda

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// Vertex is the vertex that this peer holds, if it holds one.
func (p *Pagoda) Vertex() (_ vertex.Vertex, ok bool) {
	if local := p.admitted(); local != nil {
		return local.at, true
	}
	return vertex.Root, false
}

// Up gives the next peer of an ascent, and the ascent as it goes on from there. It goes around a
// suspect, since all paths up meet. There is no next peer at the root, or without a vertex.
func (p *Pagoda) Up(ascent vertex.Ascent) (*chordadapter.Member, vertex.Ascent) {
	local := p.admitted()
	if local == nil || local.at == vertex.Root {
		return nil, ascent
	}
	next, ascent := ascent.Step(local.at)
	usable := func(l *link) bool { return l.upward() && l.holder != nil && l.misses == 0 }
	if l := local.linkTo(next); usable(l) {
		return l.holder, ascent
	}
	if i := slices.IndexFunc(local.links, usable); i >= 0 {
		return local.links[i].holder, ascent
	}
	return nil, ascent
}

// Toward gives the next peer on the way to the lowest held vertex of a point's chain, where data
// is stored. There is no next peer if that vertex is here, or cannot be reached now.
func (p *Pagoda) Toward(ascent vertex.Ascent) (next *chordadapter.Member, _ vertex.Ascent, here bool) {
	local := p.admitted()
	switch {
	case local == nil:
		return p.joiner.contact, vertex.Ascent{Point: ascent.Point}, false
	case local.at != ascent.At(local.at.Dim):
		next, ascent = p.Up(ascent)
		return next, ascent, false
	}
	if l := local.linkTo(ascent.At(local.at.Dim + 1)); l != nil {
		next = l.holder
	}
	return next, ascent, next == nil
}
