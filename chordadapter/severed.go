package chordadapter

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// severedAfter outlasts the time that the ring takes to drop a dead peer.
	severedAfter = 2 * slowPeriod
	// severedLooks is how many lookups in a row must reach a peer that this one cannot.
	severedLooks = 2
)

// severedWatch finds the members that answer others but not this peer. It has a third member look
// up a lasting suspect's position. If the suspect itself answers that lookup, it is not dead.
type severedWatch struct {
	ring    *Ring
	looking bool
}

// severance is what has been found about one suspect since its last answer.
type severance struct {
	looked time.Time
	// reached counts the latest lookups that it has answered.
	reached int
}

// look makes one lookup, for the suspect that has waited longest for one.
func (w *severedWatch) look() {
	r := w.ring
	suspects, links := w.suspects(), r.Links()
	if w.looking || len(suspects) == 0 || len(links) == 0 {
		return
	}
	h := slices.MinFunc(suspects, func(a, b *health) int { return a.severance.looked.Compare(b.severance.looked) })
	h.severance.looked = r.env.Now()
	w.looking = true
	r.lookupVia(links[r.env.Random()%uint64(len(links))].Contact, h.member.Position, reachTimeout, func(found neighbourhood, err error) {
		w.looking = false
		switch {
		case err != nil || !h.suspected:
		case found.peers[found.responder].is(h.member):
			h.severance.reached++
			r.Check(found.peers[found.responder]) // it may have moved
		default:
			h.severance.reached = 0
		}
	})
}

// suspects lists, by ID, those that have long been silent and that this peer still has a use for.
func (w *severedWatch) suspects() (suspects []*health) {
	now := w.ring.env.Now()
	for _, h := range w.ring.health.peers {
		wanted := h.severance.reached > 0 || now.Sub(h.touched) < severedAfter
		if h.suspected && wanted && !h.unanswered.IsZero() && now.Sub(h.unanswered) > severedAfter {
			suspects = append(suspects, h)
		}
	}
	slices.SortFunc(suspects, func(a, b *health) int { return cmp.Compare(a.member.ID, b.member.ID) })
	return suspects
}

// Severed lists the members that this one cannot reach, though other members can.
func (r *Ring) Severed() (ids []peer.ID) {
	for _, h := range r.severed.suspects() {
		if r.joined && h.severance.reached >= severedLooks {
			ids = append(ids, h.member.ID)
		}
	}
	return ids
}
