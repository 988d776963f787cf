package service

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }

func TestTimeoutsOnTheWireAreClampedToAMinute(t *testing.T) {
	for d, want := range map[time.Duration]uint32{-time.Second: 0, 1999 * time.Microsecond: 1, time.Minute: 60_000, math.MaxInt64: 60_000} {
		require.Equal(t, want, Millis(d), "Millis(%s)", d)
	}
	for ms, want := range map[uint32]time.Duration{0: 0, 1500: 1500 * time.Millisecond, 60_001: time.Minute, math.MaxUint32: time.Minute} {
		require.Equal(t, want, Duration(ms), "Duration(%d)", ms)
	}
}

func TestABadNameIsInvalidInput(t *testing.T) {
	name, err := CleanName("topic", " news ")
	require.NoError(t, err)
	require.Equal(t, "news", name)
	_, err = CleanName("topic", " ")
	require.ErrorIs(t, err, errkind.ErrInvalid)
	require.ErrorContains(t, err, "topic")
}
