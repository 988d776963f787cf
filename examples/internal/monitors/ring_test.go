package monitors

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// stub counts monitors, and misbehaves as its name says.
type stub string

func (s stub) Reducers() map[string]peer.Reducer {
	if s == "unregistered" {
		return nil
	}
	return map[string]peer.Reducer{"count": s}
}

func (s stub) Local(context.Context, []byte) ([]byte, error) {
	if s == "failing" {
		return nil, errors.New("out of order")
	}
	return []byte{1}, nil
}

func (stub) Merge(_, a, b []byte) ([]byte, error) { return []byte{a[0] + b[0]}, nil }

func TestAMonitorThatIsNotCountedMakesTheResultPartial(t *testing.T) {
	for last, gap := range map[string]string{"sound": "", "unregistered": "1 peers do not run count", "failing": "out of order", "gone": "only 2 of 3 monitors"} {
		t.Run(last, func(t *testing.T) {
			t.Parallel()
			ring, err := Start(t.Context(), []string{"sound", "sound", last}, func(path string) (stub, error) { return stub(path), nil })
			require.NoError(t, err)
			defer func() { require.NoError(t, ring.Close()) }()
			if last == "gone" {
				require.NoError(t, ring.Peers[2].Close())
			}
			value, err := ring.Reduce(t.Context(), peer.Reduction{Reducer: "count"})
			require.NoError(t, err)
			if gap == "" {
				require.Equal(t, []byte{3}, value)
				require.NoError(t, ring.Gaps())
				return
			}
			require.Equal(t, []byte{2}, value)
			require.ErrorContains(t, ring.Gaps(), gap)
			require.Equal(t, 3, ExitCode(ring.Gaps()))
		})
	}
}

func TestNoAnswerAtAllIsAnError(t *testing.T) {
	ring, err := Start(t.Context(), []string{"failing"}, func(path string) (stub, error) { return stub(path), nil })
	require.NoError(t, err)
	defer func() { require.NoError(t, ring.Close()) }()
	_, err = ring.Reduce(t.Context(), peer.Reduction{Reducer: "count"})
	require.Regexp(t, "no monitor answered count: .*out of order", err)
}
