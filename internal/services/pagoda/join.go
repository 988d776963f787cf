package pagoda

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// foundingDelay is how long a peer that has known a Pagoda looks for it before it founds
// another. A new registrar has heard from the root by then.
const foundingDelay = 2 * Period

// joining finds a vacant seat whose parents are all held. The joiner asks each peer on the
// way itself, where the paper forwards the request.
type joining struct {
	*Pagoda
	// found is when a peer with a seat was last met or heard of.
	found       time.Time
	tries, hops int
}

// sight is what a peer has shown of its seat.
type sight struct {
	seat.Seat
	holders map[seat.Seat]*chordadapter.Member // of it and its neighbours
}

func (p *Pagoda) join(delay time.Duration) {
	if p.finishDeparture(); p.tenure != nil || p.joining != nil || p.departure != nil {
		return
	}
	j := &joining{Pagoda: p}
	if p.contact != nil {
		j.found = p.env.Now().Add(delay)
	}
	p.joining = j
	p.env.After(delay, j.begin)
}

func (j *joining) current() bool { return j.joining == j }

func (j *joining) retry() {
	j.env.After(j.pause(j.tries), j.begin)
	j.tries++
}

func (j *joining) begin() {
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

func (j *joining) askForRoot() {
	founding := j.env.Now().Sub(j.found) > foundingDelay
	j.askRegistrar(seat.Root, founding, func(holder *chordadapter.Member, _ error) {
		switch {
		case !j.current():
		case founding && is(holder, j.env.Self()):
			log.Infow("forming the Pagoda", "self", j.env.Self())
			j.take(seat.Root).admit(0)
			j.rousing.tellAll()
		case holder != nil:
			j.look(holder, j.descend, j.retry)
		default:
			j.retry()
		}
	})
}

func (j *joining) look(at *chordadapter.Member, then func(sight), failed func()) {
	j.ring.Call(*at, wire.Look, nil, CallTimeout, wire.Reply(func(reply *pb.Surroundings, _ error) {
		if !j.current() {
			return
		}
		own, ok := seat.Of(reply.GetOwn().GetSeat())
		if j.hops++; !ok || reply.GetOwn() == nil || j.hops > MaxHops {
			failed()
			return
		}
		s := sight{own, map[seat.Seat]*chordadapter.Member{}}
		for _, said := range reply.Neighbours[:min(len(reply.Neighbours), maxDegree)] {
			neighbour, _ := seat.Of(said.Seat) // what is no seat is never looked for
			s.holders[neighbour] = j.member(said.Holder)
		}
		s.holders[own], j.contact, j.found = at, at, j.env.Now()
		then(s)
	}))
}

const maxDegree = 20

func (s sight) among(seats []seat.Seat, held bool) []seat.Seat {
	return slices.DeleteFunc(seats, func(n seat.Seat) bool { return (s.holders[n] != nil) != held })
}

// descend is the paper's first stage: down the short cuts, and then down the column to a
// seat that lacks a ward. Its choices are random, as many joiners may start at one peer.
func (j *joining) descend(s sight) {
	_, shortcuts := s.Shortcuts()
	below, vacant := s.among(shortcuts, true), s.among(s.Wards(), false)
	switch {
	case len(vacant) > 0:
		j.examine(s, anyOf(j.Pagoda, vacant))
	case len(below) > 0:
		j.look(s.holders[anyOf(j.Pagoda, below)], j.descend, j.retry)
	case len(s.Wards()) > 0:
		j.look(s.holders[anyOf(j.Pagoda, s.Wards())], j.descend, j.retry)
	default:
		j.retry()
	}
}

// examine is the second stage. The parents of a vacant ward are the wards of the guardian's
// parents. If one of them is vacant too, it is the better seat.
func (j *joining) examine(guardian sight, vacant seat.Seat) {
	parents, sights := guardian.Parents(), map[seat.Seat]sight{guardian.Seat: guardian}
	looked := loop.Join(len(parents), func(error) {
		holders := map[seat.Seat]*chordadapter.Member{guardian.Seat: guardian.holders[guardian.Seat]}
		for _, needed := range vacant.Parents()[1:] {
			above, seen := sights[needed.Guardian()]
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
				l.holder = guardian.holders[l.to] // or else the registrar knows
			}
		}
	})
	for _, above := range parents {
		if holder := guardian.holders[above]; holder == nil {
			looked(nil)
		} else {
			j.look(holder, func(s sight) {
				sights[s.Seat] = s
				looked(nil)
			}, func() { looked(nil) })
		}
	}
}

func (p *Pagoda) handleLook(_ peer.ID, look *pb.Look, respond wire.Responder) {
	switch t := p.seated(); {
	case look.Seat == nil && t == nil:
		respond.Send(nil)
	case look.Seat == nil:
		respond.Send(t.surroundings())
	case t != nil && t.Number() == *look.Seat, p.bid != nil && p.bid.Number() == *look.Seat:
		respond.Send(&pb.Surroundings{Own: &pb.Tenure{Holder: p.ring.Self().Encode()}})
	default:
		respond.Send(&pb.Surroundings{Own: p.bequest(*look.Seat)})
	}
}
