package sketch

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func requireDigestProperties(t require.TestingT, q qDigest, m int) {
	require.EqualValues(t, m, q.count())
	require.LessOrEqual(t, uint64(len(q.buckets)), 3*q.compression)
	counts, threshold := map[node]uint64{}, uint64(m)/q.compression
	for _, b := range q.buckets {
		counts[b.node] = b.count
	}
	for n, count := range counts {
		if n.depth < leafDepth {
			require.LessOrEqual(t, count, threshold, "the first property")
		}
		if n.depth > 0 {
			require.Greater(t, count+counts[n.parent()]+counts[n.sibling()], threshold, "the second property")
		}
	}
}

func TestMergingKeepsTheDigestPropertiesAndTheBoundsOfSizeAndError(t *testing.T) {
	shapes := []func(*rand.Rand) float64{
		(*rand.Rand).NormFloat64,
		func(r *rand.Rand) float64 { return math.Floor(math.Pow(100, r.Float64())) },
		func(r *rand.Rand) float64 { return math.Ldexp(r.Float64()-0.5, r.IntN(2000)-1000) },
	}
	rapid.Check(t, func(t *rapid.T) {
		random, shape := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), rapid.SampledFrom(shapes).Draw(t, "shape")
		k := rapid.SampledFrom([]uint64{1, 3, compression, 100, 256}).Draw(t, "k")
		values := make([]float64, 1+random.IntN(1000))
		for i := range values {
			values[i] = shape(random)
		}
		if rapid.Bool().Draw(t, "sorted") {
			slices.Sort(values)
		}
		var merge func([]float64) Sketch
		merge = func(part []float64) Sketch {
			if len(part) == 1 {
				return qDigestOf(part[0], k)
			}
			cut := 1 + random.IntN(len(part)-1)
			return merge(part[:cut]).Merge(merge(part[cut:]))
		}
		q := merge(values).(qDigest)
		requireDigestProperties(t, q, len(values))
		// The paper's bound on a rank is m × log σ / k: a threshold for each level. Only levels
		// whose bucket has values on both sides of the rank can add to the error.
		for range 50 {
			x, levels := shape(random), uint64(0)
			for _, b := range q.buckets {
				if b.least <= x && x < b.greatest {
					levels++
				}
			}
			require.LessOrEqual(t, levels, uint64(leafDepth))
			require.InDelta(t, countWithin(values, math.Inf(-1), x), q.Estimate(math.Inf(-1), x), float64(levels*(uint64(len(values))/k))+1e-9)
		}
	})
}

// The values are the eight leaves of one node of the tree, and k is 3, as in the paper's Figure 1.
// Counts that have nothing to stop them rise out of that node, to the root of all floats.
func TestLightBucketsRiseAndHeavyOnesStay(t *testing.T) {
	leaf := func(i int) float64 { return math.Float64frombits(math.Float64bits(1) + uint64(i-1)) }
	exact := qDigest{compression: 3}
	for i, count := range []uint64{1, 1, 4, 4, 2, 2, 2, 2} {
		exact.buckets = append(exact.buckets, bucket{nodeAbove(leaf(i+1), leafDepth), count, leaf(i + 1), leaf(i + 1)})
	}
	q := exact.Merge(qDigest{}).(qDigest)
	require.Equal(t, []bucket{
		{node{}, 2, leaf(1), leaf(2)},
		{nodeAbove(leaf(5), 63), 4, leaf(5), leaf(6)},
		{nodeAbove(leaf(7), 63), 4, leaf(7), leaf(8)},
		exact.buckets[2],
		exact.buckets[3],
	}, q.buckets)
	requireDigestProperties(t, q, 18)
}

func TestContrivedCountsMergeIntoADigestThatIsAccepted(t *testing.T) {
	q := qDigest{compression: compression}
	for group := range uint64(31) {
		leaf := func(i uint64) float64 { return math.Float64frombits(math.Float64bits(1) + 4*group + i) }
		for _, b := range []struct{ leaf, depth, count uint64 }{{0, 63, 1000}, {2, 63, 1}, {0, 64, 1}, {1, 64, 1}} {
			q.buckets = append(q.buckets, bucket{nodeAbove(leaf(b.leaf), int(b.depth)), b.count, leaf(b.leaf), leaf(b.leaf)})
		}
	}
	merged, err := QDigest.Decode(q.Merge(QDigest.Of(5)).Encode())
	require.NoError(t, err)
	require.Greater(t, len(merged.(qDigest).buckets), 3*compression)
}

func TestEstimatesAreCloseForValuesOfAnyScale(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, scale := range []float64{1e-9, 1, -1e12} {
		values := make([]float64, 1000)
		for i := range values {
			values[i] = scale * random.Float64()
		}
		q := sketchOf(QDigest, values...)
		for range 100 {
			a, b := scale*random.Float64(), scale*random.Float64()
			require.InDelta(t, countWithin(values, min(a, b), max(a, b)), q.Estimate(min(a, b), max(a, b)), 50)
		}
	}
}
