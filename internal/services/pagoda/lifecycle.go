package pagoda

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
)

// This file has every way in which a peer gains or loses a vertex:
//
//	no vertex → pending      takeVacant, when a join has found a vertex
//	no vertex → admitted     takeRoot, for the first peer
//	pending   → admitted     review, once all parents have recorded the peer
//	admitted  → admitted     exchange for a swap, and takeOver for a repair, at another vertex
//	either    → no vertex    review, when refused or leaving, and yieldTo, for a rival

// admitted is the local vertex, or nil until all of its parents have recorded this peer.
func (p *Pagoda) admitted() *localVertex {
	if p.local != nil && p.local.status == admitted {
		return p.local
	}
	return nil
}

// moving reports whether this peer awaits an answer that may move it. It begins no other move meanwhile.
func (p *Pagoda) moving() bool { return p.swapping() || p.registry.claiming != nil }

func (p *Pagoda) swapping() bool { return p.swapper.offer != nil }

func (p *Pagoda) leaving() bool { return p.departure != nil }

func (p *Pagoda) scoresInUse() bool { return p.local != nil && p.local.scoresInUse }

func (p *Pagoda) repair(vacant vertex.Vertex) { p.repairer.findReplacement(p.local, vacant, 0) }

// join looks for a vertex, unless the peer has one or is leaving.
func (p *Pagoda) join(delay time.Duration) {
	switch {
	case p.leaving():
		p.finishDeparture()
	case p.local == nil:
		p.joiner.start(delay)
	}
}

func (p *Pagoda) joinThrough(contact *chordadapter.Member, delay time.Duration) {
	if p.local == nil {
		p.joiner.contact = contact
		p.join(delay)
	}
}

// take makes this peer the pending holder of a vertex, with no neighbour known.
func (p *Pagoda) take(v vertex.Vertex) {
	p.local = newLocalVertex(p.env, p.ring, p.registry, p, v)
	p.registration = newRegistration(p.env, p.ring, p.registry, v, p.yieldTo)
	p.joiner.stop()
	p.swapper.reset()
	p.forwarder.forget(v)
	p.local.reviewWithin(0)
}

func (p *Pagoda) admit(registerWithin time.Duration) {
	p.local.admit()
	p.registration.renewWithin(registerWithin)
	p.changed()
}

// release gives the local vertex up, and tells its neighbours who holds it now: next, or nobody.
func (p *Pagoda) release(next *chordadapter.Member, nextWeight Weight) {
	local := p.local
	record, informed := local.release(next, nextWeight)
	p.registration.stop()
	p.local = nil
	p.registration = nil
	p.forwarder.remember(local.at, record)
	if parent := local.lastParentOtherThan(next); parent != nil {
		p.joiner.contact = parent
	}
	for _, l := range informed {
		p.forwarder.notify(record, l.to, *l.holder)
	}
	p.changed()
}

func (p *Pagoda) takeRoot() {
	log.Infow("forming the Pagoda", "self", p.env.Self())
	p.take(vertex.Root)
	p.admit(0)
	p.bootstrap.tellAll()
}

func (p *Pagoda) takeVacant(v vertex.Vertex, above holders) {
	p.take(v)
	for _, l := range p.local.links {
		if l.upward() {
			l.holder = above[l.to]
		}
	}
}

// takeOver moves this peer to a vertex whose holder has crashed.
func (p *Pagoda) takeOver(v vertex.Vertex) {
	log.Infow("taking the vertex of a peer that is gone", "vertex", v)
	p.release(nil, 0)
	p.take(v)
	p.admit(0)
	p.lost(v)
}

// exchange gives the local vertex to a partner, and takes the partner's with all its state.
// The new neighbours are not called until the delay has passed.
func (p *Pagoda) exchange(to vertex.Vertex, theirs *pb.Neighbourhood, partner *chordadapter.Member, delay time.Duration) {
	former := p.local
	weight := former.weight
	p.release(partner, Weight(theirs.Own.Weight))
	p.take(to)
	p.local.adopt(theirs, weight, delay)
	p.local.linkToFormer(former, partner)
	p.swapper.pause(delay)
	p.admit(p.ring.Patience()) // it may move again soon, so it need not register at once
}

// yieldTo leaves the local vertex to the rival that the registrar has chosen, and joins again.
// It refuses during a swap, since the rival may then be the swap's partner.
func (p *Pagoda) yieldTo(rival *chordadapter.Member) bool {
	if p.swapping() {
		return false
	}
	log.Infow("another peer holds this one's vertex", "vertex", p.local.at, "holder", rival.ID)
	p.release(rival, p.local.weight)
	p.joinThrough(rival, 0)
	return true
}

// review takes every step that the local vertex's state calls for. It runs after each change, and each period.
func (p *Pagoda) review() {
	if p.swapping() {
		return
	}
	local := p.local
	local.weigh()
	if local.status == pending && local.recordedByParents() {
		p.admit(0)
		p.bootstrap.tellSuccessor()
	}
	switch {
	case !p.ring.Joined(), local.rejected(), p.leaving() && len(local.held(child)) == 0:
		p.release(nil, 0)
		p.join(retryDelay(p.env, p.ring, 0))
	case local.status == admitted && p.swapper.shuffleUp(local):
	default:
		newPeriod := local.advancePeriod()
		if newPeriod {
			p.bootstrap.tick()
		}
		local.maintainLinks(newPeriod)
	}
}
