package scorecache

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

// source answers only when the test says so.
type source struct {
	version uint64
	now     time.Time
	pending []func(float64, bool)
}

func (s *source) Version() uint64                   { return s.version }
func (s *source) Now() time.Time                    { return s.now }
func (s *source) AtOnce(id peer.ID) (float64, bool) { return 0.5, id == "first" }

func (s *source) Fetch(_ peer.ID, done func(float64, bool)) { s.pending = append(s.pending, done) }

func (s *source) answer(score float64, ok bool) {
	done := s.pending[0]
	s.pending = s.pending[1:]
	done(score, ok)
}

func TestAScoreIsFetchedOncePerVersionAndOutlivesAFailure(t *testing.T) {
	s := &source{now: time.Unix(1, 0)}
	c := New(s)
	expect := func(score float64, pending int) {
		t.Helper()
		for range 2 {
			require.Equal(t, score, c.Score("bob"))
		}
		require.Len(t, s.pending, pending)
	}
	require.Equal(t, 0.5, c.Score("first"))
	expect(0, 1)
	s.answer(-0.25, true)
	expect(-0.25, 0)

	s.version++
	expect(-0.25, 1)
	s.answer(0, false)
	expect(-0.25, 0)
	s.now = s.now.Add(retryDelay)
	expect(-0.25, 1)
	s.version++ // while the fetch is under way
	s.answer(0.125, true)
	expect(0.125, 1)
}

func TestAFloodOfPeersIsBounded(t *testing.T) {
	s := &source{now: time.Unix(1, 0)}
	c := New(s)
	for i := range maxEntries + 1 {
		c.Score(peer.ID(fmt.Sprint(i)))
	}
	require.Equal(t, maxEntries, c.entries.Len())
	fetched := 0
	for ; len(s.pending) > 0; fetched++ {
		require.LessOrEqual(t, len(s.pending), fetchesAtOnce)
		s.answer(1, true)
	}
	require.Equal(t, maxWaiting+fetchesAtOnce, fetched)
}
