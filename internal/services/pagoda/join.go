package pagoda

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// foundingDelay is how long a peer that has known a Pagoda looks for it before it founds
// another. A new registrar has heard from the root by then.
const foundingDelay = 2 * Period

// joiner finds a vacant vertex whose parents are all held. The joiner asks each peer on the
// way itself, where the paper forwards the request.
type joiner struct {
	*Pagoda
	// found is when a peer with a vertex was last met or heard of.
	found       time.Time
	tries, hops int
}

// neighbourhood is what a peer has shown of its vertex.
type neighbourhood struct {
	vertex.Vertex
	holders map[vertex.Vertex]*chordadapter.Member // of it and its neighbours
}

func (p *Pagoda) join(delay time.Duration) {
	if p.finishDeparture(); p.localVertex != nil || p.joiner != nil || p.departure != nil {
		return
	}
	j := &joiner{Pagoda: p}
	if p.contact != nil {
		j.found = p.env.Now().Add(delay)
	}
	p.joiner = j
	p.env.After(delay, j.begin)
}

func (j *joiner) current() bool { return j.joiner == j }

func (j *joiner) retry() {
	j.env.After(j.pause(j.tries), j.begin)
	j.tries++
}

func (j *joiner) begin() {
	contact, links := j.contact, j.ring.Links()
	if contact == nil && len(links) > 0 {
		contact = new(anyOf(j.Pagoda, links))
	}
	switch j.hops = 0; {
	case !j.current():
	case !j.ring.Joined():
		j.retry()
	case contact == nil:
		j.askForRoot()
	default:
		j.look(contact, j.descend, func() {
			j.contact = nil
			j.askForRoot()
		})
	}
}

func (j *joiner) askForRoot() {
	founding := j.env.Now().Sub(j.found) > foundingDelay
	j.askRegistrar(vertex.Root, founding, func(holder *chordadapter.Member, _ error) {
		switch {
		case !j.current():
		case founding && is(holder, j.env.Self()):
			log.Infow("forming the Pagoda", "self", j.env.Self())
			j.take(vertex.Root).admit(0)
			j.bootstrap.tellAll()
		case holder != nil:
			j.look(holder, j.descend, j.retry)
		default:
			j.retry()
		}
	})
}

func (j *joiner) look(at *chordadapter.Member, then func(neighbourhood), failed func()) {
	j.ring.Call(*at, wire.Describe, nil, CallTimeout, wire.Reply(func(reply *pb.Neighbourhood, _ error) {
		if !j.current() {
			return
		}
		own, ok := vertex.FromNumber(reply.GetOwn().GetVertex())
		if j.hops++; !ok || reply.GetOwn() == nil || j.hops > MaxHops {
			failed()
			return
		}
		s := neighbourhood{own, map[vertex.Vertex]*chordadapter.Member{}}
		for _, said := range reply.Neighbours[:min(len(reply.Neighbours), maxDegree)] {
			neighbour, _ := vertex.FromNumber(said.Vertex) // what is no vertex is never looked for
			s.holders[neighbour] = j.member(said.Holder)
		}
		s.holders[own], j.contact, j.found = at, at, j.env.Now()
		then(s)
	}))
}

const maxDegree = 20

func (s neighbourhood) among(vertices []vertex.Vertex, held bool) []vertex.Vertex {
	return slices.DeleteFunc(vertices, func(n vertex.Vertex) bool { return (s.holders[n] != nil) != held })
}

// descend is the paper's first stage: down the short cuts, and then down the column to a
// vertex that lacks a ward. Its choices are random, as many joiners may start at one peer.
func (j *joiner) descend(s neighbourhood) {
	_, shortcuts := s.Shortcuts()
	below, vacant := s.among(shortcuts, true), s.among(s.PrimaryChildren(), false)
	switch {
	case len(vacant) > 0:
		j.examine(s, anyOf(j.Pagoda, vacant))
	case len(below) > 0:
		j.look(s.holders[anyOf(j.Pagoda, below)], j.descend, j.retry)
	case len(s.PrimaryChildren()) > 0:
		j.look(s.holders[anyOf(j.Pagoda, s.PrimaryChildren())], j.descend, j.retry)
	default:
		j.retry()
	}
}

// examine is the second stage. The parents of a vacant ward are the wards of the primary's
// parents. If one of them is vacant too, it is the better vertex.
func (j *joiner) examine(primary neighbourhood, vacant vertex.Vertex) {
	parents, neighbourhoods := primary.Parents(), map[vertex.Vertex]neighbourhood{primary.Vertex: primary}
	looked := loop.Join(len(parents), func(error) {
		holders := map[vertex.Vertex]*chordadapter.Member{primary.Vertex: primary.holders[primary.Vertex]}
		for _, needed := range vacant.Parents()[1:] {
			above, seen := neighbourhoods[needed.PrimaryParent()]
			if !seen { // it has just moved, or crashed
				j.retry()
				return
			}
			if holders[needed] = above.holders[needed]; holders[needed] == nil {
				j.examine(above, needed)
				return
			}
		}
		for _, l := range j.take(vacant).links {
			if l.holder = holders[l.to]; l.kind == shortcutUp {
				l.holder = primary.holders[l.to] // or else the registrar knows
			}
		}
	})
	for _, above := range parents {
		if holder := primary.holders[above]; holder == nil {
			looked(nil)
		} else {
			j.look(holder, func(s neighbourhood) {
				neighbourhoods[s.Vertex] = s
				looked(nil)
			}, func() { looked(nil) })
		}
	}
}

func (p *Pagoda) handleLook(_ peer.ID, look *pb.Describe, respond wire.Responder) {
	switch t := p.placed(); {
	case look.Vertex == nil && t == nil:
		respond.Send(nil)
	case look.Vertex == nil:
		respond.Send(t.describe())
	case t != nil && t.Number() == *look.Vertex, p.bid != nil && p.bid.Number() == *look.Vertex:
		respond.Send(&pb.Neighbourhood{Own: &pb.VertexState{Holder: p.ring.Self().Encode()}})
	default:
		respond.Send(&pb.Neighbourhood{Own: p.forwardingRecord(*look.Vertex)})
	}
}
