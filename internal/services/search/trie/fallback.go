package trie

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

const lookupsAtOnce = 8

// searchByLookups searches what no candidate covers, as happens while a trie forms or is repaired. The ring
// names a member in each open stretch, and the search goes on from there. With no trie at all
// this would visit every peer.
func (s *search) searchByLookups() {
	if s.open.Equal(s.stuckAt) { // on a dead peer, until the ring has closed its gap
		s.stuckAt = chordadapter.Keys{}
		s.env.After(s.ring.Patience(), s.await(0))
		return
	}
	s.stuckAt = s.open
	var middles []chordadapter.Key
	for first, last := range s.open.Spans() {
		middles = append(middles, first+(last-first)/2)
	}
	// Any of them, or a few that cannot be closed would starve the rest.
	start := int(s.env.Random() % uint64(len(middles)))
	for _, key := range slices.Concat(middles[start:], middles[:start])[:min(len(middles), lookupsAtOnce)] {
		over := s.await(0)
		s.ring.Lookup(key, min(s.left(), callTimeout), func(at chordadapter.Location, err error) {
			if err == nil && s.done != nil {
				s.enter(at)
			}
			over()
		})
	}
}

// enter closes the keys before an owner, where no peer stands, and visits it if need be.
func (s *search) enter(at chordadapter.Location) {
	owner := at.Managers[0]
	s.open = s.open.Minus(at.Keys.Minus(subtree(owner.Position, keyBits)))
	if s.open.Contains(owner.Position) && !s.asked[owner.ID] {
		s.visit(candidate{head: owner, direction: up})
	}
}
