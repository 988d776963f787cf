package peer

import (
	"math"
	"testing"
	"time"

	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/storage/folder"
)

func TestARestartMayRepeatTheScorersButNotChangeThem(t *testing.T) {
	dir := t.TempDir()
	key, _, err := folder.Folder(dir).Key()
	require.NoError(t, err)
	self, err := libp2ppeer.IDFromPrivateKey(key)
	require.NoError(t, err)
	for range 2 {
		p, err := New(t.Context(), Dir(dir), anyPort, Scorers(self, self), EpochInterval(time.Minute))
		require.NoError(t, err)
		c, err := p.Charter(t.Context())
		require.NoError(t, err)
		require.Equal(t, []ID{self}, c.Scorers)
		require.Equal(t, 60.0, c.EpochIntervalSeconds)
		require.NoError(t, p.Abort())
	}
	for _, other := range []Option{Scorers(), EpochInterval(time.Second)} {
		_, err = New(t.Context(), Dir(dir), anyPort, other)
		require.ErrorContains(t, err, "founded with other settings")
	}
	_, err = New(t.Context(), anyPort, Scorers("bob"))
	require.ErrorIs(t, err, ErrInvalid)
}

func TestAnEpochIntervalInSecondsIsExactOrRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := time.Duration(rapid.Int64Range(0, int64(24*time.Hour)).Draw(t, "nanoseconds"))
		change, err := Amendment{EpochIntervalSeconds: new(want.Seconds())}.internal()
		require.NoError(t, err)
		require.Equal(t, want, *change.EpochInterval)
	})
	for _, seconds := range []float64{-1e-12, 86400.5, 1e300, math.Inf(1), math.NaN()} {
		_, err := Amendment{EpochIntervalSeconds: &seconds}.internal()
		require.ErrorIs(t, err, ErrInvalid, seconds)
	}
}
