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
	result, err := smallChurn(5*time.Second, 5*time.Minute).Run()
	require.NoError(t, err)
	require.True(t, result.OK)
	require.Greater(t, result.Epochs[1].Replaced, 1)
}

func TestChurnThatIsTooFastIsReported(t *testing.T) {
	result, err := smallChurn(200*time.Millisecond, time.Minute).Run()
	require.NoError(t, err)
	require.True(t, result.Quiet.Right)
	require.False(t, result.OK)
}
