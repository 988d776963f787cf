package seat_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
)

const dims = 7

var static = simpagoda.NewStatic(dims)

func TestEdgesAreThoseOfThePapersDefinitions(t *testing.T) {
	require.Len(t, static.Edges, 1+4+12+32+80+192+448+1024)
	degree := 0
	for s, edges := range static.Edges {
		if s.Dim == dims {
			continue
		}
		up, down := s.Shortcuts()
		require.ElementsMatch(t, edges, slices.Concat(s.Parents(), s.Children(), up, down), s)
		require.ElementsMatch(t, static.Parents[s], s.Parents(), s)
		for _, ward := range s.Wards() {
			require.Equal(t, s, ward.Parents()[0])
			require.Equal(t, s.Level()+1, ward.Level())
			for _, other := range ward.Parents()[1:] { // on which a join relies
				require.Contains(t, s.Parents(), other.Guardian())
			}
		}
		decoded, ok := seat.Of(s.Number())
		require.True(t, ok && decoded == s)
		degree = max(degree, len(edges))
	}
	require.Equal(t, 18, degree, "the paper allows 20")
}

func TestNumbersOutsideThePagodaAreNoSeats(t *testing.T) {
	for _, s := range []seat.Seat{{Row: 1}, {Column: 1}, {Dim: 3, Row: 4}, {Dim: 3, Column: 8}, {Dim: seat.MaxDim + 1}, {Dim: 1 << 23}} {
		_, ok := seat.Of(s.Number())
		require.False(t, ok, s)
	}
}

func ancestors(s seat.Seat) map[seat.Seat]bool {
	found := map[seat.Seat]bool{}
	for queue := []seat.Seat{s}; len(queue) > 0; queue = queue[1:] {
		for _, parent := range static.Parents[queue[0]] {
			if !found[parent] {
				found[parent], queue = true, append(queue, parent)
			}
		}
	}
	return found
}

// Ancestors are held and no weaker, so that is what makes a route exist, and bear its sender's load.
func TestAnAscentPassesOnlyAncestorsAndTheVirtualHome(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	seats := slices.SortedFunc(func(yield func(seat.Seat) bool) {
		for s := range static.Edges {
			yield(s)
		}
	}, func(a, b seat.Seat) int { return int(a.Number() - b.Number()) })
	for _, start := range seats {
		point, above := seat.Point{C: random.Uint32(), R: random.Uint32()}, ancestors(start)
		var path []seat.Seat
		for s, way := start, (seat.Ascent{Point: point, From: start.Dim}); s != seat.Root; {
			from := s
			s, way = way.Step(s)
			require.True(t, above[s] && slices.Contains(static.Edges[from], s), "%s to %s", from, s)
			path = append(path, s)
		}
		require.LessOrEqual(t, len(path), 4*start.Dim)
		for dim := range start.Dim - 1 {
			require.Contains(t, path, point.At(dim))
		}
	}
}

func TestAnAscentFromAnyOtherSeatStillClimbs(t *testing.T) {
	for s, edges := range static.Edges {
		for from := range dims + 3 {
			if s != seat.Root {
				next, _ := seat.Ascent{Point: seat.PointOf(s.String()), From: from}.Step(s)
				require.True(t, next.Level() < s.Level() && slices.Contains(edges, next), "%s to %s", s, next)
			}
		}
	}
}
