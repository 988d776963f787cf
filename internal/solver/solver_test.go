package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/proptest"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/solver/ratingset"
)

func TestMain(m *testing.M) { proptest.Main(m) }

// tolerance is the distance from floating point that docs/ratings.md promises.
const tolerance = 1e-6

type testAnchor struct {
	Name   string  `json:"name"`
	Weight float64 `json:"weight"`
}

func setOf(rows []ratingset.Row) *ratingset.Set {
	var b ratingset.Builder
	b.Add(rows)
	return b.Build(false)
}

func entriesOf(s *Solution, k int) []Entry { return Top(s, k, func(e Entry) Entry { return e }) }

// requireElected checks that the power nodes are the election's best. The reference
// cannot decide between scores that differ by less than the tolerance, so either may win.
func requireElected(t require.TestingT, election map[string]figures, power map[string]bool, seats int, anchors []testAnchor) {
	isAnchor := func(name string) bool {
		return slices.ContainsFunc(anchors, func(a testAnchor) bool { return a.Name == name })
	}
	require.LessOrEqual(t, len(power), seats, "there are too many power nodes")
	lowest := math.Inf(1)
	for name := range power {
		require.Positive(t, election[name].trust, "%s is a power node with no trust", name)
		require.Greater(t, election[name].score(), -tolerance, "%s is a power node with a negative score", name)
		require.True(t, isAnchor(name) || election[name].distrust < election[name].praise+tolerance, "%s is a power node with more distrust than praise", name)
		lowest = min(lowest, election[name].score())
	}
	if len(power) < seats {
		lowest = 0
	}
	for name, f := range election {
		if eligible := isAnchor(name) || f.distrust == 0 || f.distrust < f.praise-tolerance; eligible && !power[name] {
			require.LessOrEqual(t, f.score(), lowest+tolerance, "%s should be a power node", name)
		}
	}
}

func requireFigures(t require.TestingT, want map[string]figures, entries []Entry) {
	require.Len(t, entries, len(want))
	for i, e := range entries {
		f, known := want[e.Subject]
		require.True(t, known, "%s is not a subject, or is listed twice", e.Subject)
		delete(want, e.Subject)
		require.Equal(t, i+1, e.Rank)
		require.InDelta(t, f.trust, e.Trust, tolerance, "the trust of %s", e.Subject)
		require.InDelta(t, f.score(), e.Score, tolerance, "the score of %s", e.Subject)
		if rated := f.praise + f.distrust; rated == 0 {
			require.Nil(t, e.Approval, "the approval of %s", e.Subject)
		} else if rated > tolerance {
			require.NotNil(t, e.Approval, "the approval of %s", e.Subject)
			require.InDelta(t, f.praise/rated, *e.Approval, tolerance/rated, "the approval of %s", e.Subject)
		}
		if i > 0 {
			above := entries[i-1]
			require.GreaterOrEqual(t, above.Score, e.Score, "%s ranks above %s", above.Subject, e.Subject)
		}
	}
}

func requireReference(t require.TestingT, rows []ratingset.Row, alpha float64, seats int, anchors []testAnchor, s *Solution) {
	ref := newReference(rows, anchors, alpha)
	require.Equal(t, len(ref.subjects), s.Subjects, "the number of subjects")
	require.Equal(t, ref.ratings, s.Ratings, "the number of ratings")
	entries := entriesOf(s, s.Subjects+1)
	power := map[string]bool{}
	for _, e := range entries {
		if e.Power {
			power[e.Subject] = true
		}
	}
	election := ref.election(anchors)
	requireElected(t, election, power, seats, anchors)
	if len(power) == 0 {
		requireFigures(t, election, entries)
		return
	}
	requireFigures(t, ref.walk(func(name string) float64 {
		if power[name] {
			return election[name].score()
		}
		return 0
	}), entries)
}

// anyRow can withdraw a rating, or cancel another with the opposite value under a different ref.
var anyRow = rapid.Custom(func(t *rapid.T) ratingset.Row {
	const names = 12
	rater := rapid.IntRange(0, names-1).Draw(t, "rater")
	subject := (rater + rapid.IntRange(1, names-1).Draw(t, "subject")) % names
	return ratingset.Row{
		Rater: strconv.Itoa(rater), Subject: strconv.Itoa(subject),
		Ref:   rapid.SampledFrom([]string{"", "x"}).Draw(t, "ref"),
		Value: rapid.SampledFrom([]float64{1, -1, 0, 2, 0.1, 7.5, -3}).Draw(t, "value"),
	}
})

func TestSolutionsAgreeWithAFloatingPointPowerIteration(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := func(r ratingset.Row) [3]string { return [3]string{r.Rater, r.Subject, r.Ref} }
		rows := rapid.SliceOfNDistinct(anyRow, rapid.IntRange(0, 30).Draw(t, "fewest rows"), 60, key).Draw(t, "rows")
		alpha := rapid.SampledFrom([]float64{0.15, 0.5, 0.9}).Draw(t, "alpha")
		seats := rapid.IntRange(0, 14).Draw(t, "power nodes")
		var anchors []testAnchor
		for _, name := range []string{"0", "11", "5", "unrated"} {
			if weight := rapid.SampledFrom([]float64{0, 0, 1, 2.5}).Draw(t, "weight of anchor "+name); weight > 0 {
				anchors = append(anchors, testAnchor{name, weight})
			}
		}
		requireReference(t, rows, alpha, seats, anchors, Solve(setOf(rows), alpha, seats, anchors))
	})
}

// The figures and the digest are those of the worked example in docs/ratings.md.
func TestTheWorkedExample(t *testing.T) {
	s := Solve(setOf([]ratingset.Row{
		{Rater: "alice", Subject: "bob", Value: 3}, {Rater: "alice", Subject: "carol", Value: 1},
		{Rater: "bob", Subject: "carol", Value: 2}, {Rater: "bob", Subject: "dave", Value: -2},
	}), 0.5, 2, []testAnchor{{"alice", 1}})
	lines := Top(s, 4, func(e Entry) string { return fmt.Sprintf("%s %.6f %.6f %t", e.Subject, e.Score, e.Trust, e.Power) })
	require.Equal(t, []string{
		"alice 0.444444 0.444444 true", "bob 0.333333 0.333333 true", "carol 0.222222 0.222222 false", "dave -0.083333 0.000000 false",
	}, lines)
	require.Equal(t, "964a2feaadbe16c5f6989aed5bf5c522575c30366b24c4e3c440bbecf80bc213", s.Digest)
}

// In a chain that runs against the order of a sweep, each sweep raises only one value.
// A walk that stops too soon leaves the end of the chain at zero.
func TestAWalkEndsOnlyAtTheFixedPoint(t *testing.T) {
	const length = 40
	name := func(i int) string { return fmt.Sprintf("%02d", length-i) }
	var rows []ratingset.Row
	for i := range length {
		rows = append(rows, ratingset.Row{Rater: name(i), Subject: name(i + 1), Value: 1})
	}
	s := Solve(setOf(rows), 0.5, 0, []testAnchor{{name(0), 1}})
	for i, r := range best(s.Results, length+1) {
		require.Equal(t, uint64(1)<<(56-i), r.Value, "the value %d steps from the anchor", i)
	}
}

func TestEveryNumberOfCoresGivesTheSameDigest(t *testing.T) {
	// This is enough for three sweepers, and for more than one chunk of results.
	const names, each = resultsAtOnce + 100, 36
	random := rand.New(rand.NewPCG(1, 0))
	rows := make([]ratingset.Row, 0, names*each)
	for rater := range names {
		subject := rater
		for range each {
			subject = (subject + 1 + random.IntN(names/each-1)) % names
			rows = append(rows, ratingset.Row{Rater: strconv.Itoa(rater), Subject: strconv.Itoa(subject), Value: random.Float64() - 0.05})
		}
	}
	set := setOf(rows)
	require.Greater(t, len(newGraph(rowsOf(set), nil, 0.5).praise.raters), 2*sweeperEdges)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	alone := Solve[testAnchor](set, 0.5, 0, nil)
	requireReference(t, rows, 0.5, 0, nil, alone)
	for _, cores := range []int{2, 3} {
		runtime.GOMAXPROCS(cores)
		require.Equal(t, alone.Digest, Solve[testAnchor](set, 0.5, 0, nil).Digest, "on %d cores", cores)
	}
}

func TestBestIsTheStartOfTheSortedResults(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var results []arith.Result
		for i, value := range rapid.SliceOfN(rapid.Uint64Range(0, 20), rapid.IntRange(0, 40).Draw(t, "fewest"), 40).Draw(t, "values") {
			results = append(results, arith.Result{Subject: strconv.Itoa(i), Value: value})
		}
		k := rapid.IntRange(0, len(results)+1).Draw(t, "k")
		want := slices.SortedFunc(slices.Values(results), arith.Compare)[:min(k, len(results))]
		got := best(results, k)
		require.True(t, slices.Equal(want, got), "best gives %v, and sorting gives %v", got, want)
	})
}
