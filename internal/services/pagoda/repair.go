package pagoda

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// vacanciesToAct is how often in a row the registrar must know of no holder. It may be new.
const vacanciesToAct = 3

// find asks the ring who holds a vertex above this one. If a parent's has no holder, a peer
// from the bottom is sent for. That restores invariant 3.1, and its shuffle down 4.1.
func (l *link) find() {
	t := l.localVertex
	l.calling = true
	t.askRegistrar(l.to, false, func(holder *chordadapter.Member, err error) {
		if l.calling = false; !t.current() {
			return
		}
		t.alarm.Within(0)
		switch {
		case l.holder != nil:
			return
		case holder != nil:
			l.setHolder(holder)
			l.version = 0
			l.wait(t.pause(l.found) - t.pause(0)) // in case it is named again and again, and denies it
			l.found++
			return
		case err == nil:
			l.vacancies++
		}
		if l.wait(t.ring.Patience()); l.kind == parent && l.vacancies >= vacanciesToAct {
			t.fill(l.to, 0)
		}
	})
}

func (p *Pagoda) handleVacancy(_ peer.ID, vacancy *pb.LostVertex, respond wire.Responder) {
	respond.Send(nil)
	if hole, ok := vertex.FromNumber(vacancy.Vertex); ok && p.placed() != nil && vacancy.Hops < MaxHops {
		p.localVertex.fill(hole, vacancy.Hops+1)
	}
}

// fill passes a vacancy down, or takes it if this peer has no children. One with a score passes
// it only to another, so that no stranger gets a vertex above them. Its own is then filled in turn.
func (t *localVertex) fill(hole vertex.Vertex, hops uint32) {
	below, scored := t.held(child), t.weight >= Reputable
	if scored {
		below = slices.DeleteFunc(below, func(l *link) bool { return l.weight < Reputable })
	} else if shortcuts := t.held(shortcutDown); len(shortcuts) > 0 {
		below = shortcuts
	}
	if len(below) == 0 {
		t.bidFor(hole)
		return
	}
	next := anyOf(t.Pagoda, below).holder
	pass := func() {
		t.env.Send(next.ID, next.Addrs, wire.Repair, wire.Encode(&pb.LostVertex{Vertex: hole.Number(), Hops: hops}))
	}
	if !scored {
		pass()
		return
	}
	t.reputation.ConfirmScore(next.ID, confirmTimeout, func(score float64, err error) {
		if err == nil && score > 0 {
			pass()
		} else if t.current() {
			t.bidFor(hole)
		}
	})
}

// bidFor moves up to a vacant vertex. Its registrar lets only one of the peers that the orphans have sent for have it.
func (t *localVertex) bidFor(hole vertex.Vertex) {
	if t.bid != nil || t.swapper.offer != nil || t.departure != nil || hole.Level() >= t.Level() {
		return
	}
	t.askRegistrar(hole, true, func(holder *chordadapter.Member, _ error) {
		if t.alarm.Within(0); !t.current() || !is(holder, t.env.Self()) {
			return
		}
		log.Infow("taking the vertex of a peer that is gone", "vertex", hole)
		t.release(nil, 0)
		t.take(hole).admit(0)
		if t.OnLoss != nil {
			t.OnLoss(hole)
		}
	})
}

// Suspect has a neighbour that has failed a call greeted now, and not at the next period.
func (p *Pagoda) Suspect(id peer.ID) {
	if t := p.placed(); t != nil {
		for _, l := range t.links {
			l.due = l.due || is(l.holder, id)
		}
		t.alarm.Within(0)
	}
}
