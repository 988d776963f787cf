package sketch

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }

var anyValue = rapid.OneOf(
	rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64),
	rapid.Float64Range(-100, 100),
	rapid.Map(rapid.IntRange(-5, 40), func(i int) float64 { return float64(i) }),
	rapid.SampledFrom([]float64{0, math.Copysign(0, -1), math.SmallestNonzeroFloat64, -math.SmallestNonzeroFloat64, math.MaxFloat64, -math.MaxFloat64}),
)

// mergeAll merges in a random tree, as a trie does.
func mergeAll(t *rapid.T, values []float64, of func(float64) Sketch) Sketch {
	if len(values) == 1 {
		return of(values[0])
	}
	cut := rapid.IntRange(1, len(values)-1).Draw(t, "cut")
	return mergeAll(t, values[:cut], of).Merge(mergeAll(t, values[cut:], of))
}

func countWithin(values []float64, lo, hi float64) int {
	return len(slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v < lo || v > hi }))
}

func eachKind(t *testing.T, property func(*rapid.T, Kind)) {
	for kind := range Kind(len(Names)) {
		t.Run(kind.String(), rapid.MakeCheck(func(t *rapid.T) { property(t, kind) }))
	}
}

func TestNoSketchHidesAValue(t *testing.T) {
	eachKind(t, func(t *rapid.T, kind Kind) {
		values := rapid.SliceOfN(anyValue, rapid.IntRange(1, 200).Draw(t, "least"), 200).Draw(t, "values")
		d, err := kind.Decode(kind.Empty().Merge(mergeAll(t, values, kind.Of)).Merge(kind.Empty()).Encode())
		require.NoError(t, err)
		for _, v := range values {
			other := anyValue.Draw(t, "other end")
			require.Positive(t, d.Estimate(v, v))
			require.Positive(t, d.Estimate(min(v, other), max(v, other)))
			require.Positive(t, d.Estimate(math.Inf(-1), v))
			require.Positive(t, d.Estimate(v, math.Inf(1)))
		}
		require.True(t, d.Approximates(d))
		require.Zero(t, d.Estimate(1, -1))
		require.Zero(t, kind.Empty().Estimate(math.Inf(-1), math.Inf(1)))
	})
}

func TestASketchApproximatesOnlyOneThatItHidesNothingOf(t *testing.T) {
	eachKind(t, func(t *rapid.T, kind Kind) {
		values := rapid.SliceOfN(anyValue, rapid.IntRange(1, 150).Draw(t, "least"), 150).Draw(t, "values")
		others, value := mergeAll(t, values, kind.Of), anyValue.Draw(t, "after")
		if old := others.Merge(kind.Of(anyValue.Draw(t, "before"))); old.Approximates(others.Merge(kind.Of(value))) {
			require.Positive(t, old.Estimate(value, value))
		}
		require.False(t, kind.Empty().Approximates(others))
		require.False(t, others.Approximates(kind.Empty()))
	})
}

func sketchOf(kind Kind, values ...float64) Sketch {
	d := kind.Empty()
	for _, v := range values {
		d = d.Merge(kind.Of(v))
	}
	return d
}

func TestWhatEachSketchRulesOut(t *testing.T) {
	values := []float64{-2.5, 0.125, 0.125, 7, 25}
	for _, c := range []struct {
		lo, hi float64
		want   [3]float64 // by kind
	}{
		{26, 100, [3]float64{0, 0, 0}},
		{-100, 100, [3]float64{5, 4, 1}},
		{10, 20, [3]float64{0, 0, 0.5}},
		{1, 2, [3]float64{0, 0.5, 0.5}}, // the intervals are 2 wide
		{-100, -5, [3]float64{0, 0, 0.5}},
	} {
		for kind, want := range c.want {
			require.InDelta(t, want, sketchOf(Kind(kind), values...).Estimate(c.lo, c.hi), 1e-9, "%s from %v to %v", Kind(kind), c.lo, c.hi)
		}
	}
}

func TestABitVectorDoesNotDependOnTheOrderOfMerging(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(anyValue, 1, 30).Draw(t, "values")
		require.Equal(t, sketchOf(BitVector, values...), mergeAll(t, rapid.Permutation(values).Draw(t, "order"), BitVector.Of))
	})
}

// FuzzSketches holds Decode to its promise: what it accepts merges into what it accepts.
func FuzzSketches(f *testing.F) {
	for kind := range Kind(len(Names)) {
		f.Add(uint8(kind), sketchOf(kind, -1e308, 3, 1e308).Encode(), sketchOf(kind, 0, 1, 1, 2, 1e-320).Encode())
	}
	f.Fuzz(func(t *testing.T, number uint8, a, b []byte) {
		kind := Kind(int(number) % len(Names))
		x, errX := kind.Decode(a)
		y, errY := kind.Decode(b)
		if errX != nil || errY != nil {
			return
		}
		merged, err := kind.Decode(x.Merge(y).Encode())
		require.NoError(t, err)
		x.Approximates(merged)
		require.GreaterOrEqual(t, merged.Estimate(-1, 1e300), 0.0)
	})
}
