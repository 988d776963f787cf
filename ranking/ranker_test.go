package ranking_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/ranking"
)

// share offers the part of a ranking that a peer managed when the ring was whole.
type share struct {
	ranked []ranking.Candidate
	keys   chordadapter.Keys
}

func (s *share) Best(_ uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	rest := s.ranked
	if after != nil {
		rest = rest[1+slices.IndexFunc(rest, func(c ranking.Candidate) bool { return c.Subject == after.Subject }):]
	}
	best := slices.DeleteFunc(slices.Clone(rest), func(c ranking.Candidate) bool { return !s.keys.Contains(chordadapter.KeyOf(c.Subject)) })
	return best[:min(len(best), k)], s.keys
}

type scoredRing struct {
	*simring.Net
	ranked  []ranking.Candidate
	rankers map[peer.ID]*ranking.Ranker
}

func newScoredRing(t *testing.T) *scoredRing {
	t.Helper()
	r := &scoredRing{Net: simring.New(1), rankers: map[peer.ID]*ranking.Ranker{}}
	r.World.Log = t.Log
	for i := range 500 {
		r.ranked = append(r.ranked, ranking.Candidate{Subject: fmt.Sprint(i), Score: r.World.Random().Int64N(50) - 45, Detail: []byte{byte(i)}})
	}
	slices.SortFunc(r.ranked, func(a, b ranking.Candidate) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(a.Subject, b.Subject))
	})
	shares := map[peer.ID]*share{}
	r.OnBoot = func(p *simring.Peer) {
		shares[p.ID] = &share{ranked: r.ranked}
		r.rankers[p.ID] = ranking.New(dat.New(p.Host, p.Ring), "top", shares[p.ID], ranking.TreeKeys(3))
	}
	for range 50 {
		r.Add()
	}
	require.NoError(t, r.Settle(time.Minute))
	r.World.Run(time.Second)
	for _, p := range r.Live() {
		shares[p.ID].keys = p.Ring.Managed()
	}
	return r
}

func (r *scoredRing) top(query ranking.Query) (answer ranking.Answer) {
	r.rankers[r.Live()[0].ID].Top(query, 3*time.Second, func(a ranking.Answer) { answer = a })
	r.World.Run(3 * time.Second)
	return answer
}

func TestTopPagesThroughTies(t *testing.T) {
	r := newScoredRing(t)
	require.Equal(t, ranking.Answer{Best: r.ranked[:16], Complete: true}, r.top(ranking.Query{K: 16}))
	require.Equal(t, ranking.Answer{Best: r.ranked[16:], Complete: true}, r.top(ranking.Query{K: 1000, After: &r.ranked[15]}))
}

func TestTopSurvivesTheDeathOfEveryRoot(t *testing.T) {
	r := newScoredRing(t)
	live, roots := r.Live(), map[int]bool{}
	for _, key := range ranking.TreeKeys(3) {
		roots[simring.Owner(live, key)] = true
		live[simring.Owner(live, key)].Host.Crash()
	}
	require.Len(t, roots, 3)
	require.Equal(t, ranking.Answer{Best: r.ranked, Complete: true}, r.top(ranking.Query{K: 500}))
}

func TestTopIsPartialWithoutAllManagersOfARange(t *testing.T) {
	r := newScoredRing(t)
	lost := r.Live()[20].Ring.Owned()
	for _, p := range r.Live()[20:23] {
		p.Host.Crash()
	}
	rest := slices.DeleteFunc(slices.Clone(r.ranked), func(c ranking.Candidate) bool { return lost.Contains(chordadapter.KeyOf(c.Subject)) })
	require.Equal(t, ranking.Answer{Best: rest}, r.top(ranking.Query{K: 500}))
}
