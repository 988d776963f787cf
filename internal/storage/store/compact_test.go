package store

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func keepAll(_ Bucket, value []byte) ([]byte, bool, error) { return value, true, nil }

func openStore(t *testing.T, path string) *Bolt {
	t.Helper()
	b, err := OpenBolt(t.Context(), path)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, b.Close()) })
	return b
}

func fileSize(t *testing.T, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	return info.Size()
}

func requireAlone(t *testing.T, path string) {
	t.Helper()
	found, err := filepath.Glob(path + "*")
	require.NoError(t, err)
	require.Equal(t, []string{path}, found)
}

func TestCompactingKeepsTheValuesAndFreesTheRest(t *testing.T) {
	path, want := filledStore(t)
	link := filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.Symlink(path, link))
	b := openStore(t, link)
	require.NoError(t, b.Commit([]Op{{Bucket: Submitted, Key: []byte("large"), Value: make([]byte, 2<<20)}, SetMeta(KeyOwner, []byte("ash"))}))
	require.NoError(t, b.Commit([]Op{{Bucket: Submitted, Key: []byte("large"), Delete: true}}))
	require.Greater(t, fileSize(t, path), int64(2<<20))

	require.NoError(t, b.Compact(t.Context(), keepAll))
	require.Less(t, fileSize(t, path), int64(200<<10), "the file behind the link")
	requireAlone(t, path)
	got, err := readAll(link)
	require.NoError(t, err)
	require.Equal(t, want, got)
	owner, err := openStore(t, link).Get(Meta, KeyOwner)
	require.NoError(t, err)
	require.Equal(t, "ash", string(owner))
}

func TestACompactionThatEndsHalfwayLeavesTheStoreAsItWas(t *testing.T) {
	path, want := filledStore(t)
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	crashed := filepath.Join(t.TempDir(), "crashed")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err = openStore(t, path).Compact(ctx, func(_ Bucket, value []byte) ([]byte, bool, error) {
		if bytes.Equal(value, want[100]) {
			require.NoError(t, os.CopyFS(crashed, os.DirFS(filepath.Dir(path))))
			cancel()
		}
		return value, true, nil
	})
	require.ErrorIs(t, err, context.Canceled)
	requireAlone(t, path)
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Equal(before, after))

	path = filepath.Join(crashed, "store.db")
	require.FileExists(t, draftOf(path))
	got, err := readAll(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
	requireAlone(t, path)
}
