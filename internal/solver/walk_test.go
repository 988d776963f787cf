package solver

import (
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/solver/ratingset"
)

func praise(rater, subject int) ratingset.Row {
	return ratingset.Row{Rater: strconv.Itoa(rater), Subject: strconv.Itoa(subject), Value: 1}
}

// leastFixedPoint recomputes all values in step, from zero, until none changes.
func leastFixedPoint(g *graph, seeds []uint64) []uint64 {
	values := make([]uint64, len(seeds))
	for {
		next := make([]uint64, len(seeds))
		for node := range next {
			var sum uint64
			for e := g.praise.starts[node]; e < g.praise.starts[node+1]; e++ {
				sum += arith.Contribution(values[g.praise.raters[e]], g.praise.weights[e])
			}
			next[node] = arith.Value(seeds[node], sum)
		}
		if slices.Equal(next, values) {
			return values
		}
		values = next
	}
}

func requireFixedPoint(t require.TestingT, w *walker, seeds []uint64) {
	results := make([]arith.Result, len(seeds))
	w.walk(seeds, results)
	values := make([]uint64, len(seeds))
	for node, r := range results {
		values[node] = r.Value
	}
	require.Equal(t, leastFixedPoint(w.graph, seeds), values)
}

func TestEveryMixOfSweepsReachesTheLeastFixedPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// A path leads into a random graph, so the number of rising values grows before it falls.
		const names = 30
		var rows []ratingset.Row
		path := rapid.IntRange(0, 10).Draw(t, "length of the path")
		for i := range path + 1 {
			rows = append(rows, praise(names+i, names+i-1))
		}
		for range rapid.IntRange(0, 3*names).Draw(t, "ratings") {
			rater := rapid.IntRange(0, names-1).Draw(t, "rater")
			rows = append(rows, praise(rater, (rater+rapid.IntRange(1, names-1).Draw(t, "subject"))%names))
		}
		g := newGraph(rowsOf(setOf(rows)), nil, 0.3)
		w := newWalker(g, rapid.IntRange(1, 3).Draw(t, "cores"))
		w.few = rapid.IntRange(0, names).Draw(t, "few")
		requireFixedPoint(t, w, slices.Repeat([]uint64{arith.EvenSeed(names)}, len(g.names)))
		requireFixedPoint(t, w, g.seeds([]string{strconv.Itoa(names + path)}, []uint64{1 << 56}))
	})
}

// Trust from one anchor fades within about a hundred steps each way, which takes about a hundred
// sweeps. Only the first two may include the whole ring.
func TestAWalkSkipsTheSubjectsThatCannotChange(t *testing.T) {
	const names, reached, sweeps = 10_000, 300, 150
	var rows []ratingset.Row
	for i := range names {
		rows = append(rows, praise(i, (i+1)%names), praise((i+1)%names, i))
	}
	g := newGraph(rowsOf(setOf(rows)), nil, 0.15)
	w := newWalker(g, 1)
	requireFixedPoint(t, w, g.seeds([]string{"500"}, []uint64{1 << 56}))
	require.Less(t, w.recomputed, 2*names+reached*sweeps)
}
