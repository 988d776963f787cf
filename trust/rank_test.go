package trust_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

// referenceScores follows the definition in floating point, on a dense matrix.
func referenceScores(s [][]float64, seeds []float64, alpha float64) []float64 {
	spread := func(v []float64, share func(s, positive, absolute float64) float64) []float64 {
		out := make([]float64, len(v))
		for i, row := range s {
			positive, absolute := math.SmallestNonzeroFloat64, math.SmallestNonzeroFloat64
			for _, x := range row {
				positive, absolute = positive+max(x, 0), absolute+math.Abs(x)
			}
			for j, x := range row {
				out[j] += (1 - alpha) * v[i] * share(x, positive, absolute)
			}
		}
		return out
	}
	v, total := make([]float64, len(s)), 0.0
	for range 500 {
		v, total = spread(v, func(s, positive, _ float64) float64 { return max(s, 0) / positive }), 0
		for j := range v {
			v[j] += seeds[j]
			total += v[j]
		}
	}
	for j, distrust := range spread(v, func(s, _, absolute float64) float64 { return max(-s, 0) / absolute }) {
		v[j] = (v[j] - distrust) / total
	}
	return v
}

func TestRankAgreesWithFloatingPoint(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 2 + random.IntN(12)
		// Everyone is an anchor and has a seat to win, so no near tie decides one.
		params := trust.Params{Alpha: 0.05 + 0.9*random.Float64(), PowerNodes: n}
		matrix, weights := make([][]float64, n), make([]float64, n)
		var ratings []trust.Rating
		for i := range n {
			matrix[i], weights[i] = make([]float64, n), 0.01+random.Float64()
			params.Anchors = append(params.Anchors, trust.Anchor{Name: fmt.Sprint(i), Weight: weights[i]})
			for ref := range random.IntN(n) {
				j, value := (i+1+random.IntN(n-1))%n, float64(random.IntN(14)-4)
				matrix[i][j] += value
				ratings = append(ratings, trust.Rating{Rater: fmt.Sprint(i), Subject: fmt.Sprint(j), Value: value, Ref: fmt.Sprint(ref)})
			}
		}
		seats := referenceScores(matrix, weights, params.Alpha)
		for i := range seats {
			seats[i] = max(seats[i], 0)
		}
		want, got := map[string]float64{}, map[string]float64{}
		for i, score := range referenceScores(matrix, seats, params.Alpha) {
			want[fmt.Sprint(i)] = score
		}
		ranking, err := trust.Rank(ratings, params)
		require.NoError(t, err)
		for _, e := range ranking.Top {
			got[e.Subject] = e.Score
		}
		require.InDeltaMapValues(t, want, got, 1e-6, "seed %d", seed)
	}
}

// A release that changed this digest would disagree with every ring now running.
func TestDigestIsStable(t *testing.T) {
	ranking, err := trust.Rank([]trust.Rating{
		{Rater: "ash", Subject: "elm", Value: 3}, {Rater: "elm", Subject: "ash", Value: 0.1}, {Rater: "elm", Subject: "oak", Value: -7},
	}, trust.DefaultParams())
	require.NoError(t, err)
	require.Equal(t, "cc8891ad6e7a6a3d604c253d845d69165f6bb51e8b64c9b6ac1019c0b2a92560", ranking.Digest)
}
