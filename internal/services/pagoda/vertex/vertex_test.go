package vertex_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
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
		for _, child := range s.PrimaryChildren() {
			require.Equal(t, s, child.Parents()[0])
			require.Equal(t, s.Level()+1, child.Level())
			for _, other := range child.Parents()[1:] { // on which a join relies
				require.Contains(t, s.Parents(), other.PrimaryParent())
			}
		}
		decoded, ok := vertex.FromNumber(s.Number())
		require.True(t, ok && decoded == s)
		degree = max(degree, len(edges))
	}
	require.Equal(t, 18, degree, "the paper allows 20")
}

func TestNumbersOutsideThePagodaAreNoVertices(t *testing.T) {
	for _, s := range []vertex.Vertex{{Row: 1}, {Column: 1}, {Dim: 3, Row: 4}, {Dim: 3, Column: 8}, {Dim: vertex.MaxDim + 1}, {Dim: 1 << 23}} {
		_, ok := vertex.FromNumber(s.Number())
		require.False(t, ok, s)
	}
}

func ancestors(s vertex.Vertex) map[vertex.Vertex]bool {
	found := map[vertex.Vertex]bool{}
	for queue := []vertex.Vertex{s}; len(queue) > 0; queue = queue[1:] {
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
	vertices := slices.SortedFunc(func(yield func(vertex.Vertex) bool) {
		for s := range static.Edges {
			yield(s)
		}
	}, func(a, b vertex.Vertex) int { return int(a.Number() - b.Number()) })
	for _, start := range vertices {
		point, above := vertex.Point{C: random.Uint32(), R: random.Uint32()}, ancestors(start)
		var path []vertex.Vertex
		for s, way := start, (vertex.Ascent{Point: point, From: start.Dim}); s != vertex.Root; {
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

func TestAnAscentFromAnyOtherVertexStillClimbs(t *testing.T) {
	for s, edges := range static.Edges {
		for from := range dims + 3 {
			if s != vertex.Root {
				next, _ := vertex.Ascent{Point: vertex.PointOf(s.String()), From: from}.Step(s)
				require.True(t, next.Level() < s.Level() && slices.Contains(edges, next), "%s to %s", s, next)
			}
		}
	}
}
