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
	for v, edges := range static.Edges {
		if v.Dim == dims {
			continue
		}
		up, down := v.Shortcuts()
		require.ElementsMatch(t, edges, slices.Concat(v.Parents(), v.Children(), up, down), v)
		require.ElementsMatch(t, static.Parents[v], v.Parents(), v)
		for _, child := range v.PrimaryChildren() {
			require.Equal(t, v, child.Parents()[0])
			require.Equal(t, v.Level()+1, child.Level())
			for _, other := range child.Parents()[1:] { // a join relies on this
				require.Contains(t, v.Parents(), other.PrimaryParent())
			}
		}
		decoded, ok := vertex.FromNumber(v.Number())
		require.True(t, ok && decoded == v)
		degree = max(degree, len(edges))
	}
	require.Equal(t, 18, degree, "the paper allows 20")
}

func TestNumbersOutsideThePagodaAreNoVertices(t *testing.T) {
	for _, v := range []vertex.Vertex{{Row: 1}, {Column: 1}, {Dim: 3, Row: 4}, {Dim: 3, Column: 8}, {Dim: vertex.MaxDim + 1}, {Dim: 1 << 23}} {
		_, ok := vertex.FromNumber(v.Number())
		require.False(t, ok, v)
	}
}

func ancestors(v vertex.Vertex) map[vertex.Vertex]bool {
	found := map[vertex.Vertex]bool{}
	for queue := []vertex.Vertex{v}; len(queue) > 0; queue = queue[1:] {
		for _, parent := range static.Parents[queue[0]] {
			if !found[parent] {
				found[parent] = true
				queue = append(queue, parent)
			}
		}
	}
	return found
}

// Ancestors are always held and no weaker. So a route through them exists, and can carry its sender's load.
func TestAnAscentPassesOnlyAncestorsAndTheVirtualHome(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	vertices := slices.SortedFunc(func(yield func(vertex.Vertex) bool) {
		for v := range static.Edges {
			yield(v)
		}
	}, func(a, b vertex.Vertex) int { return int(a.Number() - b.Number()) })
	for _, start := range vertices {
		point := vertex.Point{C: random.Uint32(), R: random.Uint32()}
		above := ancestors(start)
		var path []vertex.Vertex
		for v, way := start, (vertex.Ascent{Point: point, From: start.Dim}); v != vertex.Root; {
			from := v
			v, way = way.Step(v)
			require.True(t, above[v] && slices.Contains(static.Edges[from], v), "%s to %s", from, v)
			path = append(path, v)
		}
		require.LessOrEqual(t, len(path), 4*start.Dim)
		for dim := range start.Dim - 1 {
			require.Contains(t, path, point.At(dim))
		}
	}
}

func TestAnAscentFromAnyOtherVertexStillClimbs(t *testing.T) {
	for v, edges := range static.Edges {
		for from := range dims + 3 {
			if v != vertex.Root {
				next, _ := vertex.Ascent{Point: vertex.PointOf(v.String()), From: from}.Step(v)
				require.True(t, next.Level() < v.Level() && slices.Contains(edges, next), "%s to %s", v, next)
			}
		}
	}
}
