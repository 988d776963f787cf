package trie

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

const lookupsAtOnce = 8

// searchByLookups searches the open keys that no candidate covers, as happens while a trie forms
// or is repaired. A lookup finds a member in each open interval, and the search goes on from
// there. With no trie at all, this visits every peer.
func (s *search) searchByLookups() {
	if s.open.Equal(s.stuckAt) { // no progress: wait for the ring to drop a dead peer
		s.stuckAt = chordadapter.Keys{}
		s.env.After(s.ring.Patience(), s.track(0))
		return
	}
	s.stuckAt = s.open
	var middles []chordadapter.Key
	for first, last := range s.open.Spans() {
		middles = append(middles, first+(last-first)/2)
	}
	// Start at random, so that a few intervals that cannot be searched do not starve the rest.
	start := int(s.env.Random() % uint64(len(middles)))
	for _, key := range slices.Concat(middles[start:], middles[:start])[:min(len(middles), lookupsAtOnce)] {
		over := s.track(0)
		s.ring.Lookup(key, s.stepTimeout(), func(at chordadapter.Location, err error) {
			if err == nil && !s.end.Done() {
				s.visitOwner(at)
			}
			over()
		})
	}
}

// visitOwner removes from open the keys before an owner, where no peer is. It visits the owner if that is still open.
func (s *search) visitOwner(at chordadapter.Location) {
	owner := at.Managers[0]
	s.open = s.open.Minus(at.Keys.Minus(subtree(owner.Position, keyBits)))
	if s.open.Contains(owner.Position) && !s.asked[owner.ID] {
		s.visit(candidate{head: owner, direction: up})
	}
}
