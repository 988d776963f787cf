package trust_test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/trust"
)

// The digest is that of a plain single-threaded loop over the same ratings.
func TestALargeGraphHasOneDigestOnAnyNumberOfCores(t *testing.T) {
	ratings := sample.Ratings(sample.Graph(1, 300_000))
	for i := 6; i < len(ratings); i += 7 {
		ratings[i].Value *= -1
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for cores := 1; cores <= 3; cores++ {
		runtime.GOMAXPROCS(cores)
		ranking, err := trust.Rank(ratings, trust.DefaultParams())
		require.NoError(t, err)
		require.Equal(t, "e22dab77edd8807e3cd73aed623446281432301aa3533b7f8bba55f29823a178", ranking.Digest, "on %d cores", cores)
	}
}
