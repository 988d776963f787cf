package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPagodaHasConstantDegreeShortRoutesAndLessCongestionThanTheRing(t *testing.T) {
	result, err := Pagoda(Setup{Seed: 1, Peers: 100, Delay: 10 * time.Millisecond})
	require.NoError(t, err)
	require.Len(t, result.Sizes, 2)
	for _, s := range result.Sizes {
		require.LessOrEqual(t, s.MaxDegree, 20)
		require.LessOrEqual(t, s.MaxRoute, 20, "two ascents from DXN(4)")
		require.Greater(t, s.MeanRoute, 2.0)
		require.Greater(t, s.JoinRequests, 10*s.JoinSwaps, "each swap is told to the neighbours of two vertices")
		require.Less(t, s.JoinSwaps, float64(s.Levels))
		require.Less(t, s.MaxData, 4.0)
	}
	for _, c := range result.Congestion {
		require.GreaterOrEqual(t, c.Pagoda, c.Floor)
		require.Less(t, c.Pagoda, 1.2*c.Floor, "the weakest peers relay nothing")
		require.GreaterOrEqual(t, c.Ring, c.PrunedRing)
	}
	require.Less(t, result.WorstRatio(), 1.0) // `make experiments` holds it to a half at 1,000 peers
}

func TestPagodaRunsOnTheSmallestRings(t *testing.T) {
	for peers := 2; peers <= 3; peers++ {
		result, err := Pagoda(Setup{Seed: 1, Peers: peers, Delay: time.Millisecond})
		require.NoError(t, err)
		require.Equal(t, 2, result.Sizes[0].Levels)
	}
}
