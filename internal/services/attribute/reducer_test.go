package attribute

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/proptest"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestMain(m *testing.M) { proptest.Main(m) }

// idOf is a valid peer ID that holds a number.
func idOf(i int) peer.ID { return peer.ID(fmt.Sprintf("\x00\x08%08d", i)) }

// onTree merges the values along a random tree, as the function's own reducer does.
func onTree(t require.TestingT, seed uint64, query Query, values []float64) Figure {
	query.Name = "x"
	p, err := query.plan()
	require.NoError(t, err)
	r := reducers[slices.IndexFunc(reducers, func(r reducer) bool { return r.name == p.query.Reducer })]
	arg, err := wire.Decode[pb.AttributeQuery](p.query.Arg)
	require.NoError(t, err)
	var parts [][]byte
	for i, value := range values {
		_, value, err := clean("x", value)
		require.NoError(t, err)
		parts = append(parts, r.of(idOf(i), value))
		require.NotEmpty(t, parts[i])
	}
	for random := rand.New(rand.NewPCG(seed, 0)); len(parts) > 1; parts = parts[1:] {
		other := 1 + random.IntN(len(parts)-1)
		parts[other], err = r.merge(arg, parts[other], parts[0])
		require.NoError(t, err)
	}
	figure, err := p.read(append(parts, nil)[0], len(values))
	require.NoError(t, err)
	return figure
}

func TestEveryFunctionEqualsADirectComputationOnAnyTree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(-1e30, 1e30), rapid.SampledFrom([]float64{0, 0.1, 1, -1, 5e-324, 1e30})), 1, 40).Draw(t, "values")
		seed := rapid.Uint64().Draw(t, "seed")
		sorted, sum := slices.Sorted(slices.Values(values)), new(big.Rat)
		for _, value := range values {
			sum.Add(sum, new(big.Rat).SetFloat64(value))
		}
		n := len(values)
		total, _ := sum.Float64()
		average, _ := sum.Quo(sum, big.NewRat(int64(n), 1)).Float64()
		for function, want := range map[string]float64{
			"sum": total, "avg": average, "count": float64(n), "min": sorted[0], "max": sorted[n-1], "p0": sorted[0], "p100": sorted[n-1],
			"distinct": float64(len(slices.Compact(slices.Clone(sorted)))),
		} {
			figure := onTree(t, seed, Query{Function: function}, values)
			require.Equal(t, want, *figure.Value, function)
			require.False(t, figure.Estimated)
		}
		low, high := sorted[(n-1)/2], sorted[n/2]
		require.InDelta(t, low/2+high/2, *onTree(t, seed, Query{Function: "median"}, values).Value, max(-low, high)*1e-15+1e-300)
		top := onTree(t, seed, Query{Function: "top", K: 5}, values).Top
		require.Len(t, top, min(n, 5))
		for rank, holder := range top {
			require.Equal(t, sorted[n-1-rank], holder.Value)
			i, err := strconv.Atoi(string(holder.ID[2:]))
			require.NoError(t, err)
			require.Equal(t, values[i], holder.Value)
		}
	})
}

func TestKnownFigures(t *testing.T) {
	// Worked out by the linear method: the percentile p lies at place p/100 × (n−1), from 0.
	for function, want := range map[string]float64{"p25": 20, "p40": 29, "median": 35, "P75": 40, "p97.5": 49} {
		require.InDelta(t, want, *onTree(t, 1, Query{Function: function}, []float64{50, 15, 35, 20, 40}).Value, 1e-12, function)
	}
	require.Equal(t, 1.0, *onTree(t, 1, Query{Function: "sum"}, []float64{1e30, 1, -1e30}).Value)
	require.Equal(t, 1.0, *onTree(t, 1, Query{Function: "distinct"}, []float64{0, math.Copysign(0, -1)}).Value)
	for _, function := range Functions {
		figure := onTree(t, 1, Query{Function: function}, nil)
		if slices.Contains([]string{"sum", "count", "distinct"}, function) {
			require.Zero(t, *figure.Value, function)
		} else {
			require.Nil(t, figure.Value, function)
		}
	}
}

func TestManyValuesAreEstimatedWithinTheirBoundsWhateverTheTree(t *testing.T) {
	random, values := rand.New(rand.NewPCG(1, 0)), make([]float64, 16_384)
	for i := range values {
		values[i] = math.Exp(3*random.NormFloat64()) * float64(1-2*(i%2))
	}
	estimate := func(function string, values []float64) Figure {
		figure := onTree(t, 1, Query{Function: function}, values)
		require.Equal(t, figure, onTree(t, 2, Query{Function: function}, values))
		return figure
	}
	require.Equal(t, Figure{Value: new(float64(maxDistinct))}, estimate("distinct", values[:maxDistinct]))
	for _, different := range []int{maxDistinct + 1, 8000} {
		figure := estimate("distinct", slices.Concat(values[:different], values[:different]))
		require.True(t, figure.Estimated)
		require.InEpsilon(t, different, *figure.Value, 3*0.008)
	}
	require.False(t, estimate("p90", values[:maxBuckets]).Estimated)
	sorted, octaves := slices.Sorted(slices.Values(values)), map[uint64]bool{}
	for _, value := range values {
		octaves[math.Float64bits(value)>>mantissaBits] = true
	}
	for percent, place := range map[string]int{"p0": 0, "p33.333333333": 5461, "p100": 16_383} {
		figure := estimate(percent, values)
		require.True(t, figure.Estimated)
		require.InEpsilon(t, sorted[place], *figure.Value, float64(len(octaves))/maxBuckets, percent)
	}
}

// FuzzSummaries demands that whatever a peer sends is refused, or gives a figure that JSON can hold.
func FuzzSummaries(f *testing.F) {
	for _, r := range reducers {
		f.Add(r.of(idOf(1), -2.5), r.of(idOf(2), 1e30))
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		for _, function := range Functions {
			p, err := Query{Function: function, Name: "x"}.plan()
			require.NoError(t, err)
			r := reducers[slices.IndexFunc(reducers, func(r reducer) bool { return r.name == p.query.Reducer })]
			merged, _ := r.merge(&pb.AttributeQuery{K: 3}, a, b)
			for _, data := range [][]byte{a, merged} {
				if figure, err := p.read(data, 2); err == nil && figure.Value != nil {
					require.Less(t, math.Abs(*figure.Value), math.MaxFloat64, function)
				}
			}
		}
	})
}
