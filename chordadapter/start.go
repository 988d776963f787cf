package chordadapter

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// reachTimeout bounds the first contact with each seed or remembered peer.
const reachTimeout = 5 * time.Second

// Start makes this peer a member and then calls done.
//
// A peer that has no position yet probes for one through the seeds, and fails
// if that takes longer than the timeout; with no seeds it founds a ring. A peer
// that has run before returns to its position. If it finds nobody it carries on
// as a ring of one, which merges with the others when they reappear.
func (r *Ring) Start(seeds []Contact, timeout time.Duration, done func(error)) {
	r.memory.addSeeds(seeds)
	if !r.memory.placed && len(r.memory.seeds) > 0 {
		j := &joining{ring: r, deadline: loop.NewDeadline(r.env, timeout), done: done}
		j.begin()
		return
	}
	r.rejoin(func() { done(nil) })
}

// Placed reports whether this peer has been a member, in this run or an earlier one.
func (r *Ring) Placed() bool { return r.memory.placed }

// Contacts lists the peers through which this one might find its ring: the seeds and those that it remembers.
func (r *Ring) Contacts(seeds []Contact) []Contact {
	r.memory.addSeeds(seeds)
	return r.memory.contacts()
}

func (r *Ring) takeSlot(slot uint32) {
	r.self.slot, r.self.Position = slot, position(r.config.Network, r.self.ID, slot)
}

// rejoin looks up this peer's own position. The ring may still list the
// previous run there, but as this peer refuses lookups until it has entered,
// its successor answers.
func (r *Ring) rejoin(done func()) {
	contacts := r.memory.contacts()
	r.reach(contacts, r.self.Position, func(_ Contact, found neighbourhood, err error) {
		if err != nil && len(contacts) > 0 {
			r.health.lastEviction = r.env.Now()
		}
		if err != nil {
			r.enter(nil, nil)
		} else {
			r.enterAmong(found)
		}
		done()
	})
}

// enterAmong enters the ring just before the owner that a lookup found.
func (r *Ring) enterAmong(found neighbourhood) {
	isSelf := func(m Member) bool { return m.ID == r.self.ID }
	successors := slices.DeleteFunc(slices.Clone(found.peers), isSelf)
	predecessors := slices.DeleteFunc(slices.Clone(found.predecessors), isSelf)
	if len(predecessors) == 0 && len(successors) > 0 {
		predecessors = successors[len(successors)-1:]
	}
	r.enter(predecessors, successors)
}

// reach looks a key up through all the contacts at once, so that dead ones
// cost nothing, and reports the first that answers.
func (r *Ring) reach(contacts []Contact, key Key, done func(Contact, neighbourhood, error)) {
	pending := len(contacts)
	if pending == 0 {
		r.env.After(0, func() { done(Contact{}, neighbourhood{}, errors.New("no peer is known")) })
	}
	for _, c := range contacts {
		r.lookupVia(c, key, reachTimeout, func(found neighbourhood, err error) {
			pending--
			if err == nil && pending >= 0 {
				pending = 0
				done(c, found, nil)
			} else if pending == 0 {
				done(c, found, fmt.Errorf("peer %s: %w", c.ID, err))
			}
		})
	}
}
