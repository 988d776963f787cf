package experiment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
)

func TestAPeersShareFallsAsTheRingGrows(t *testing.T) {
	const ratings = 10_000
	result, err := Scale{Seed: 1, Peers: []int{4, 16}, Delay: 50 * time.Millisecond, Ratings: sample.Ratings(sample.Graph(1, ratings)), Progress: func(ScaleRow) {}}.Run()
	require.NoError(t, err)
	require.True(t, result.OK)
	small, large := result.Rows[0], result.Rows[1]
	require.InDelta(t, 3*(ratings+1), 16*large.Stored.Mean, 0.5, "each rating has three managers")
	require.Less(t, large.Stored.Most, small.Stored.Most/2)
	const ratingBytes = 25 // the least that a signed rating takes
	require.Less(t, 16*large.Bytes.Mean, float64(ratings*ratingBytes), "an epoch should cost the whole ring less than one copy of the ratings")
}
