package multicast

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/base/byterate"
)

func TestAPacerPaysForABatchThatIsLargerThanItsBurst(t *testing.T) {
	var p pacer
	now := time.Unix(1e9, 0)
	require.Zero(t, p.delay(now))
	p.charge(now, 1000, 5000, time.Second)
	require.Equal(t, 4*time.Second, p.delay(now), "5 s of sending, less the burst")
	require.Equal(t, time.Second, p.delay(now.Add(3*time.Second)))

	now = now.Add(time.Hour)
	p.charge(now, 2000, 5000, time.Second)
	require.Equal(t, 1500*time.Millisecond, p.delay(now), "an idle hour earns only one burst")
}

// The model is the virtual scheduling form of a leaky bucket: it keeps the time at which all is paid for.
func TestAPacerAgreesWithALeakyBucket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var p pacer
		burst := rapid.SampledFrom([]time.Duration{timeSlice, senderBurst, longPoll}).Draw(t, "burst")
		start := time.Unix(1e9, 0)
		now := time.Duration(0)
		paid := -burst
		for range 20 {
			speed := byterate.Rate(rapid.Int64Range(1e4, int64(MaxRate)).Draw(t, "rate"))
			bytes := rapid.IntRange(1, maxChunkBytes).Draw(t, "bytes")
			p.charge(start.Add(now), speed, bytes, burst)
			paid = max(paid, now-burst) + time.Duration(bytes)*time.Second/time.Duration(speed)
			now += time.Duration(rapid.Int64Range(0, 3e9).Draw(t, "pause"))
			require.InDelta(t, max(paid-now, 0), p.delay(start.Add(now)), 20, "each charge may round by a nanosecond")
		}
	})
}
