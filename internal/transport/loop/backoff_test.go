package loop_test

import (
	"math"
	"math/big"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/transport/loop"
)

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	var pauses []time.Duration
	for retries := -1; retries < 5; retries++ {
		pauses = append(pauses, loop.Backoff(3, 25, retries))
	}
	require.Equal(t, []time.Duration{3, 3, 6, 12, 24, 25}, pauses)
}

func TestBackoffNeverOverflows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, limit := rapid.Int64Range(1, math.MaxInt64).Draw(t, "first"), rapid.Int64Range(1, math.MaxInt64).Draw(t, "limit")
		retries := rapid.IntRange(0, 200).Draw(t, "retries")
		want := limit
		if exact := new(big.Int).Lsh(big.NewInt(first), uint(retries)); exact.IsInt64() {
			want = min(exact.Int64(), limit)
		}
		require.Equal(t, time.Duration(want), loop.Backoff(time.Duration(first), time.Duration(limit), retries))
	})
}

func TestJitterSpreadsEvenlyByAQuarterEitherWay(t *testing.T) {
	counts := map[time.Duration]int{}
	for i := range uint64(10) {
		counts[loop.Jitter(8, math.MaxUint64-i)]++
	}
	require.Equal(t, map[time.Duration]int{6: 2, 7: 2, 8: 2, 9: 2, 10: 2}, counts)
	require.Zero(t, loop.Jitter(0, 1))
}
