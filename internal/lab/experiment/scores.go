package experiment

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/ranking"
)

// scores stands in for an epoch's results, which would take far longer to
// compute than to query.
type scores struct {
	byKey []subject
	top   []subject
}

type subject struct {
	ranking.Candidate
	key chordadapter.Key
}

func drawScores(random *rand.Rand, subjects int) scores {
	all := make([]subject, subjects)
	for i := range all {
		name := fmt.Sprintf("%x", random.Uint64())
		all[i] = subject{ranking.Candidate{Subject: name, Score: int64(subjects - i)}, chordadapter.KeyOf(name)}
	}
	top := slices.Clone(all[:min(subjects, rankedTop)])
	slices.SortFunc(all, func(a, b subject) int { return cmp.Compare(a.key, b.key) })
	return scores{all, top}
}

// shareOfTop is the share of the true top subjects of which something holds.
func (s scores) shareOfTop(holds func(subject) bool) float64 {
	others := slices.DeleteFunc(slices.Clone(s.top), holds)
	return float64(len(s.top)-len(others)) / float64(len(s.top))
}

func (s scores) missedBy(answer []ranking.Candidate) float64 {
	return s.shareOfTop(func(best subject) bool {
		return !slices.ContainsFunc(answer, func(c ranking.Candidate) bool { return c.Subject == best.Subject })
	})
}

// lostTo is the share of the top that none of the given peers manages.
func (s scores) lostTo(live []*simring.Peer) float64 {
	return s.shareOfTop(func(best subject) bool {
		return !slices.ContainsFunc(live, func(p *simring.Peer) bool { return p.Ring.Managed().Contains(best.key) })
	})
}

// holding is one peer's part of the scores: those of the keys that it manages.
type holding struct {
	scores *scores
	keys   chordadapter.Keys
}

// Best implements ranking.Source, for the first page.
func (h holding) Best(_ uint64, _ *ranking.Candidate, k int) (best []ranking.Candidate, covered chordadapter.Keys) {
	all := h.scores.byKey
	for first, last := range h.keys.Spans() {
		i, _ := slices.BinarySearchFunc(all, first, func(s subject, key chordadapter.Key) int { return cmp.Compare(s.key, key) })
		for ; i < len(all) && all[i].key <= last; i++ {
			best = append(best, all[i].Candidate)
		}
	}
	slices.SortFunc(best, func(a, b ranking.Candidate) int { return cmp.Compare(b.Score, a.Score) })
	return best[:min(len(best), k)], h.keys
}
