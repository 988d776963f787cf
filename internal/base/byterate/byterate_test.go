package byterate

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Rate{"1MB/s": 1e6, "1.5 MB/s": 15e5, "2MiB/s": 2 << 20, "500kB/s": 5e5, "1000": 1e3, "1G": 1e9, "1TB/s": Max} {
		got, err := Parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "fast", "-1MB/s", "0", "999B/s", "2TB/s", "8Mb/s", "8kb/s", "8Mbps", "8Mbit/s", "1,5MB/s", "1MB/min", "NaN", "99999EB/s"} {
		_, err := Parse(text)
		require.ErrorIs(t, err, errkind.ErrInvalid, text)
	}
}

func TestAPrintedLimitIsWithinItself(t *testing.T) {
	require.Equal(t, "13.94MB/s", Rate(13_947_147).String())
	for rate := Min; rate <= Max; rate = rate*101/100 + 1 {
		back, err := Parse(rate.String())
		require.NoError(t, err)
		require.True(t, back <= rate && back > rate*98/100, "%d comes back as %d", rate, back)
	}
}
