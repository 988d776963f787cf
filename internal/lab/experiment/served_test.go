package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
)

func smallNetwork(peers int) Network {
	return Network{Seed: 1, Peers: peers, Delay: 20 * time.Millisecond, Ratings: sample.Generate(1, 20, 40).Ratings}
}

func TestARatingTakesARoundTripAtLeastToBeServed(t *testing.T) {
	s := Served{Network: smallNetwork(4), Samples: 1, Quiet: time.Second, Limit: 5 * time.Minute, Slow: true}
	result, err := s.Run()
	require.NoError(t, err)
	require.Len(t, result.Rows, 5)
	for _, row := range result.Rows {
		require.Greater(t, row.Seconds.Median, s.Delay.Seconds()*3/2, row.Slow)
	}
	s.Limit = s.Delay
	_, err = s.Run()
	require.Error(t, err)
}

func TestSamplesSpreadOverASlowMembersPeriod(t *testing.T) {
	const elapsed = 4700 * time.Millisecond
	for i, want := range []int64{6000, 6500, 5000, 5500} {
		require.Equal(t, want, (elapsed + UntilPhase(elapsed, i, 4)).Milliseconds())
	}
}

func TestTurnoverTimesEveryRatingOrSaysThatItWasLate(t *testing.T) {
	turnover := Turnover{Network: smallNetwork(8), Seeds: 1, Samples: 3, Every: time.Hour, Limit: 2 * time.Minute, Aim: 2, Progress: func(TurnoverRun) {}}
	result, err := turnover.Run()
	require.NoError(t, err)
	require.True(t, result.OK, "%+v", result)
	require.Equal(t, 1, result.Runs[0].Replaced)

	turnover.Limit = turnover.Delay
	result, err = turnover.Run()
	require.NoError(t, err)
	require.False(t, result.OK)
	require.Equal(t, 3, result.Runs[0].Unserved)
}

func TestTopMissesOnlyWhatHasNoManagerLeft(t *testing.T) {
	result, err := Top{Network: smallNetwork(10), Fail: []float64{0.3}, Trials: 2, Progress: func(TopRow) {}}.Run()
	require.NoError(t, err)
	require.Len(t, result.Rows, 2)
	for _, row := range result.Rows {
		require.Equal(t, 3, row.Failed)
		require.LessOrEqual(t, row.RankingError, row.Floor)
		require.Zero(t, row.WronglyComplete)
	}
}
