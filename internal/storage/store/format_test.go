package store

import (
	"archive/tar"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// releasedStores has the files that the first release has left in one of its networks.
var releasedStores = sync.OnceValues(func() (files [][]byte, _ error) {
	packed, err := os.ReadFile("../../release/testdata/9f85c4e853645f6c8dc23eb8821f1c9e4276cf02/open.tar.bz2")
	if err != nil {
		return nil, err
	}
	archive := tar.NewReader(bzip2.NewReader(bytes.NewReader(packed)))
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return files, nil
		}
		if err != nil {
			return nil, err
		}
		if filepath.Base(header.Name) == "store.db" {
			file, err := io.ReadAll(archive)
			if err != nil {
				return nil, err
			}
			files = append(files, file)
		}
	}
})

func copyReleasedStores(t *testing.T) (paths []string) {
	t.Helper()
	files, err := releasedStores()
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		path := filepath.Join(t.TempDir(), "store.db")
		require.NoError(t, os.WriteFile(path, file, 0o600))
		paths = append(paths, path)
	}
	return paths
}

// entriesOf reads a closed store with bbolt alone. It maps "bucket/key" to the value without its checksum.
func entriesOf(t *testing.T, path string) map[string]string {
	t.Helper()
	db, err := bolt.Open(path, 0o600, &bolt.Options{ReadOnly: true})
	require.NoError(t, err)
	entries := map[string]string{}
	err = db.View(func(tx *bolt.Tx) error {
		return tx.ForEach(func(name []byte, bucket *bolt.Bucket) error {
			return bucket.ForEach(func(key, value []byte) error {
				entries[string(name)+"/"+string(key)] = string(value[:len(value)-4])
				return nil
			})
		})
	})
	require.NoError(t, errors.Join(err, db.Close()))
	return entries
}

func commitTo(t *testing.T, path string, ops ...Op) error {
	t.Helper()
	b := openStore(t, path)
	return errors.Join(b.Commit(ops), b.Close())
}

var scoredOp = Op{Bucket: Scored, Key: []byte("key"), Value: []byte("record")}

func TestAReleasedStoreIsMigratedByTheFirstCommitThatNeedsIt(t *testing.T) {
	for _, op := range []Op{scoredOp, {Bucket: Outbox, Key: []byte("key"), Value: []byte("record")}, SetMeta(KeyScoredFull, []byte("a")), SetMeta(KeyCheckpoint, []byte("b")), SetMeta(KeySigned, []byte("c"))} {
		for _, path := range copyReleasedStores(t) {
			want := entriesOf(t, path)
			require.Equal(t, "1", want["meta/format"])
			require.NoError(t, commitTo(t, path, op))
			want["meta/format"] = "2"
			want[string(op.Bucket)+"/"+string(op.Key)] = string(op.Value)
			require.Equal(t, want, entriesOf(t, path))
			require.NoError(t, readBack(t.Context(), path))
		}
	}
}

func TestAReleasedStoreKeepsItsFormatUntilThen(t *testing.T) {
	path := copyReleasedStores(t)[0]
	want := entriesOf(t, path)
	require.NoError(t, readBack(t.Context(), path), "Scored should read as empty")
	require.Error(t, commitTo(t, path, scoredOp, Op{Bucket: Managed}), "bbolt refuses an empty key")
	require.NoError(t, commitTo(t, path, SetMeta(KeyRing, []byte("written"))))
	require.NoError(t, openStore(t, path).Compact(t.Context(), keepAll))
	want["meta/ring"] = "written"
	require.Equal(t, want, entriesOf(t, path))

	require.NoError(t, commitTo(t, path, scoredOp))
	require.NoError(t, openStore(t, path).Compact(t.Context(), keepAll))
	want["meta/format"] = "2"
	want["scored/key"] = "record"
	require.Equal(t, want, entriesOf(t, path))
}

func TestAMissingScoredBucketIsDamageInTheSecondFormat(t *testing.T) {
	path := copyReleasedStores(t)[0]
	require.NoError(t, commitTo(t, path, SetMeta(keyFormat, []byte("2"))))
	require.ErrorIs(t, readBack(t.Context(), path), errDamaged)
	require.ErrorIs(t, commitTo(t, path, scoredOp), errDamaged)
}
