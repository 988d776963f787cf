package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAThousandTreesAddNoUpkeepAndSpreadTheirRoots(t *testing.T) {
	t.Parallel()
	r, err := Forest(Setup{Seed: 1, Peers: 10, Delay: 10 * time.Millisecond}, 1000)
	require.NoError(t, err)
	require.Equal(t, 1000, r.Right)
	require.Equal(t, 10, r.Roots)
	require.Less(t, r.MostAtARoot, 2*1000/10)
	// Upkeep is jittered. One message more for each tree would be three times as many.
	require.InEpsilon(t, r.Before.Upkeep, r.During.Upkeep, 0.05)
	require.InEpsilon(t, 2*1000*10, r.During.Values, 0.02, "two rounds, of a message from each peer")
	require.Zero(t, r.Before.Values+r.After.Values)
}

func TestTheWatchedSumFollowsATrace(t *testing.T) {
	t.Parallel()
	grid := Grid{Setup: Setup{Seed: 1, Peers: 40, Delay: 10 * time.Millisecond}, Period: time.Second, Rows: [][]float64{{1, 0.25, 0.25, -7}, {2, 0.5, 0.5, 7}}}
	r, err := grid.Run()
	require.NoError(t, err)
	require.True(t, r.OK)
	for i, want := range []float64{60, 15, 15, 0} {
		require.Equal(t, want, *r.Columns[i].Aggregated)
		require.Equal(t, i != 2, r.Columns[i].Lag != nil)
	}
	require.Less(t, r.Lag.Most, 1.5)

	grid.Delay, grid.Period = 100*time.Millisecond, 100*time.Millisecond // too short for a round
	r, err = grid.Run()
	require.NoError(t, err)
	require.False(t, r.OK)
}
