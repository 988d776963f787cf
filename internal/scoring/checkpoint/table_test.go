package checkpoint

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
)

// example is an epoch's results, both as a tree and as a list in rank order.
type example struct {
	outcome Outcome
	whole   *Slice
	list    []Leaf
}

// drawExample repeats some names. They stand in for names that share a key, which take 2^32 hashes to find.
func drawExample(t *rapid.T) example {
	ranked := names(rapid.IntRange(0, 60).Draw(t, "size"))
	for i := range ranked {
		if rapid.IntRange(0, 4).Draw(t, "shares a key") == 4 {
			ranked[i] = ranked[i/2]
		}
	}
	scores := scoresOf(ranked)
	outcome, whole, _ := OutcomeOf(scores)
	return example{outcome, whole, listOf(scores)}
}

// drawKeys puts the ends of its spans on and beside the keys of leaves.
func (e example) drawKeys(t *rapid.T) (keys chordadapter.Keys) {
	edges := []chordadapter.Key{0, 1 << 63, math.MaxUint64}
	for _, leaf := range e.list {
		edges = append(edges, leaf.Key-1, leaf.Key, leaf.Key+1)
	}
	for range rapid.IntRange(1, 3).Draw(t, "spans") {
		a, b := rapid.SampledFrom(edges).Draw(t, "edge"), rapid.SampledFrom(edges).Draw(t, "edge")
		keys = keys.Union(chordadapter.Span(min(a, b), max(a, b)))
	}
	return keys
}

func (e example) with(keys chordadapter.Keys) (leaves []Leaf) {
	for _, leaf := range e.list {
		if keys.Contains(leaf.Key) {
			leaves = append(leaves, leaf)
		}
	}
	return leaves
}

func (e example) add(t *rapid.T, table Table, proofs []*pb.Slice) Table {
	verified, err := e.outcome.VerifyAll(proofs)
	require.NoError(t, err)
	for _, slice := range verified {
		table = table.With(slice)
	}
	return table
}

// drawTable fills a table with slices that may overlap.
func (e example) drawTable(t *rapid.T, source Table) (table Table) {
	for range rapid.IntRange(1, 3).Draw(t, "requests") {
		keys := e.drawKeys(t)
		table = e.add(t, table, source.Prove(keys, math.MaxInt))
		require.True(t, table.Covered().Covers(keys.Intersect(source.Covered())))
	}
	return table
}

func inRankOrder(leaves []Leaf) []Leaf { return slices.SortedFunc(slices.Values(leaves), ByRank) }

func TestATableHasEverySubjectOfTheKeysThatItCovers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawExample(t)
		table := Table{}.With(e.whole)
		require.True(t, table.Covered().Whole())
		for range 3 {
			table = e.drawTable(t, table)
			for _, keys := range []chordadapter.Keys{chordadapter.AllKeys(), e.drawKeys(t)} {
				want := e.with(keys.Intersect(table.Covered()))
				require.Equal(t, want, inRankOrder(table.Leaves(keys)))
				require.Equal(t, len(want), table.Count(keys))
			}
			for _, name := range names(len(e.list) + 2) {
				leaf, found := table.Find(name)
				want := e.with(KeysOf(name).Intersect(table.Covered()))
				require.Equal(t, len(want) > 0, found)
				require.Equal(t, found, slices.Contains(want, leaf))
			}
		}
	})
}

func TestEachPageOfProofsCoversMoreKeys(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawExample(t)
		source := e.drawTable(t, Table{}.With(e.whole))
		limit := rapid.IntRange(1, 12).Draw(t, "limit")
		var table Table
		for missing := source.Covered(); !missing.Empty(); missing = missing.Minus(table.Covered()) {
			table = e.add(t, table, source.Prove(missing, limit))
			require.False(t, table.Covered().Intersect(missing).Empty())
		}
		require.Equal(t, e.with(source.Covered()), inRankOrder(table.Leaves(source.Covered())))
	})
}

func TestAPageEndsAtItsLimit(t *testing.T) {
	outcome, whole, _ := OutcomeOf(scoresOf(names(50)))
	page, err := outcome.VerifyAll(Table{}.With(whole).Prove(chordadapter.AllKeys(), 10))
	require.NoError(t, err)
	require.Len(t, page, 1)
	require.Equal(t, 10, Table{}.With(page[0]).Count(chordadapter.AllKeys()))
}

func TestBestIsTheStartOfTheFilteredList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawExample(t)
		table := e.drawTable(t, Table{}.With(e.whole))
		k := rapid.IntRange(0, 20).Draw(t, "k")
		want := e.with(table.Covered())
		var after func(arith.Result) bool
		var keep func(Leaf) bool
		if rapid.Bool().Draw(t, "paged") {
			below := rapid.Uint64Range(0, 60).Draw(t, "below") << 20
			after = func(r arith.Result) bool { return r.Value < below }
			want = slices.DeleteFunc(want, func(l Leaf) bool { return l.Value >= below })
		}
		if rapid.Bool().Draw(t, "filtered") {
			keep = func(l Leaf) bool { return l.Power }
			want = slices.DeleteFunc(want, func(l Leaf) bool { return !l.Power })
		}
		best := table.Best(after, k, keep)
		require.Len(t, best, min(k, len(want)))
		for i, got := range best {
			require.Equal(t, want[i], got.Leaf)
			alone, err := e.outcome.Verify(got.Proof())
			require.NoError(t, err)
			require.Equal(t, want[i:i+1], alone.leaves)
		}
	})
}
