package chaos

import (
	"math/bits"
	"slices"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/services/search/trie"
)

// search asks for a range of the first group's powers of two.
type search struct {
	*call
	query  trie.Query
	result trie.Result
	// allowed were up at some moment of the call, and in the range.
	allowed uint64
	// found has a bit for each match that is a peer with its own value.
	found uint64
	// required is set if nothing can excuse a miss.
	required *uint64
}

// search uses one digest and mapping for a whole run, so that its trie lives through the faults.
func (w *workload) search(p *simnet.Peer, first, last, k int) *search {
	spec := trie.Spec{Name: groupName(0), Sketch: sketch.Kind(w.Seed % 3), Mapping: trie.Mapping(w.Seed / 3 % 2)}
	c, finish := w.begin("a search", p)
	s := &search{call: c, query: trie.Query{Spec: spec, Min: float64(uint64(1) << first), Max: float64(uint64(1) << last), K: k}}
	inRange := uint64(2)<<last - uint64(1)<<first
	note := func() {
		s.allowed |= inRange & w.bitsOf(0, func(q *simnet.Peer) bool { return !q.Host.Down() && !q.Host.Paused() })
	}
	w.during(p, c, note)
	w.nemesis.onChange(c, note)
	w.find(p, s.query, func(result trie.Result) {
		finish()
		s.result = result
		s.found = w.bitsOf(0, func(q *simnet.Peer) bool {
			own := float64(uint64(1) << (slices.Index(w.net.Peers, q) % groupSize))
			return slices.ContainsFunc(result.Matches, func(m trie.Match) bool { return m.ID == q.ID && m.Value == own })
		})
	})
	w.history.searches = append(w.history.searches, s)
	return s
}

func (w *workload) searchAtRandom(p *simnet.Peer) {
	peers := min(len(w.net.Peers), groupSize)
	a, b := w.random.IntN(peers), w.random.IntN(peers)
	w.search(p, min(a, b), max(a, b), pick(w.random, 1, 3, groupSize))
}

// searchAtRest must find every peer that has published.
func (w *workload) searchAtRest(p *simnet.Peer) *search {
	s := w.search(p, 0, groupSize-1, groupSize)
	s.required = new(w.bitsOf(0, func(q *simnet.Peer) bool { return q.Up() && q.Node.Ring.Joined() && w.published[q] }))
	return s
}

// A search lists only peers that were up with a value in its range, each once. On a ring at rest it misses none.
func checkSearches(h *history, fail complain) {
	for _, s := range h.searches {
		switch {
		case bits.OnesCount64(s.found&s.allowed) != len(s.result.Matches):
			fail("%s has a false match among %+v", s.call, s.result.Matches)
		case s.required != nil && (!s.result.Complete || *s.required&^s.found != 0):
			fail("%s misses %b on a ring at rest (complete: %v)", s.call, *s.required&^s.found, s.result.Complete)
		}
	}
}
