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

func TestEpochsKeepComingUnderChurn(t *testing.T) {
	for seed := range uint64(5) {
		churn := smallChurn(3*time.Second, 15*time.Second)
		churn.Seed, churn.Epochs = seed, 40
		result, err := churn.Run()
		require.NoError(t, err)
		require.True(t, result.OK, "seed %d: %+v", seed, result)
		replaced := 0
		for _, epoch := range result.Epochs {
			replaced += epoch.Replaced
		}
		require.Greater(t, replaced, 3)
	}
}

func TestChurnThatIsTooFastIsReported(t *testing.T) {
	churn := smallChurn(50*time.Millisecond, 15*time.Second)
	churn.Epochs = 20
	result, err := churn.Run()
	require.NoError(t, err)
	require.True(t, result.Quiet.Right)
	require.False(t, result.OK)
}
