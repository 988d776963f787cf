package peer

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var anyPort = Listen("/ip4/127.0.0.1/tcp/0")

// lateContext has passed its deadline as soon as that has been read, as if the rest of the start were slow.
type lateContext struct {
	context.Context
	expire context.CancelFunc
}

func (c lateContext) Deadline() (time.Time, bool) {
	c.expire()
	return time.Now().Add(time.Minute), true
}

func (c lateContext) Err() error {
	if c.Context.Err() != nil {
		return context.DeadlineExceeded
	}
	return nil
}

func TestLoadingDoesNotUseUpTheDeadlineButCanBeCancelled(t *testing.T) {
	dir := Dir(t.TempDir())
	p, err := New(t.Context(), dir, anyPort)
	require.NoError(t, err)
	require.NoError(t, p.Rate(t.Context(), "bob", 1))
	require.NoError(t, p.Abort())

	ctx, cancel := context.WithCancel(t.Context())
	p, err = New(lateContext{ctx, cancel}, dir, anyPort)
	require.NoError(t, err)
	status, err := p.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, 1, status.Records)
	require.NoError(t, p.Abort())

	_, err = New(ctx, dir, anyPort)
	require.ErrorIs(t, err, context.Canceled)
	_, err = New(t.Context(), dir, anyPort, JoinTimeout(time.Nanosecond))
	require.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestDirExpandsATilde(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(t.TempDir())
	p, err := New(t.Context(), Dir("~/peer"), anyPort)
	require.NoError(t, err)
	require.NoError(t, p.Abort())
	require.FileExists(t, filepath.Join(home, "peer", "store.db"))
	_, err = os.Stat("~")
	require.ErrorIs(t, err, os.ErrNotExist)
}
