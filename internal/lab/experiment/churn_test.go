package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
)

func smallChurn(every, limit time.Duration) Churn {
	return Churn{
		Seed: 1, Peers: 24, Delay: 50 * time.Millisecond, Every: every, Epochs: 2, Limit: limit,
		Ratings: sample.Generate(1, 100, 300).Ratings, Progress: func(ChurnEpoch) {},
	}
}

// The period is well inside what a ring of this size can bear. At 5 s, most seeds get no epoch in 200 s.
func TestEpochsKeepComingUnderChurn(t *testing.T) {
	for seed := range uint64(3) {
		churn := smallChurn(10*time.Second, 2*time.Minute)
		churn.Seed = seed
		result, err := churn.Run()
		require.NoError(t, err)
		require.True(t, result.OK, "seed %d: %+v", seed, result)
		require.Greater(t, result.Epochs[1].Replaced, 1)
	}
}

func TestChurnThatIsTooFastIsReported(t *testing.T) {
	result, err := smallChurn(200*time.Millisecond, time.Minute).Run()
	require.NoError(t, err)
	require.True(t, result.Quiet.Right)
	require.False(t, result.OK)
}
