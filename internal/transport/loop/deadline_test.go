package loop_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
)

func TestADeadlineCountsDown(t *testing.T) {
	world, host := newHost()
	world.Run(time.Second)
	deadline := loop.NewDeadline(host, 2)
	for _, left := range []time.Duration{2, 1, 0, -1} {
		require.Equal(t, left, deadline.Left())
		require.Equal(t, left <= 0, deadline.Passed(), "with %s left", left)
		world.Run(1)
	}
}
