package scorer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
)

func TestAnImportPostponesTheEpochButNotForEver(t *testing.T) {
	r := scenario.New(t, 1, 5)
	before, began := scenario.Epoch(r.Founder), r.World.Elapsed()
	for scenario.Epoch(r.Founder) == before {
		require.Less(t, r.World.Elapsed()-began, 15*time.Second)
		r.Rate(r.Founder, 800)
		r.World.Run(900 * time.Millisecond)
	}
	require.Greater(t, r.World.Elapsed()-began, 5*time.Second)
}
