package ledger_test

import (
	"crypto/rand"
	"path/filepath"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
)

func TestCompactingDropsOnlyPaddingAndSecondCopies(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.Reader)
	require.NoError(t, err)
	own, handedOver := rate(issuerKey, "ash", "elm", 1).Signed.Bytes(), rate(issuerKey, "birch", "elm", 1).Signed.Bytes()
	others := rate(key, "oak", "elm", 1).Signed.Bytes()
	padded, err := padding.Record(others, 1000)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "store.db")
	disk, err := store.OpenBolt(t.Context(), path)
	require.NoError(t, err)
	ops := []store.Op{store.SetMeta(store.KeyOwner, []byte(issuer))}
	for bucket, values := range map[store.Bucket][][]byte{store.Managed: {own, padded}, store.Submitted: {own, padded, handedOver}, store.Scored: {own, padded, handedOver}} {
		for i, value := range values {
			ops = append(ops, store.Op{Bucket: bucket, Key: []byte{byte(i)}, Value: value})
		}
	}
	require.NoError(t, disk.Commit(ops))
	require.NoError(t, ledger.Compact(t.Context(), disk))

	disk, err = store.OpenBolt(t.Context(), path)
	require.NoError(t, err)
	for bucket, want := range map[store.Bucket][][]byte{store.Managed: {own, others}, store.Submitted: {others, handedOver}, store.Scored: {own, others, handedOver}} {
		var got [][]byte
		require.NoError(t, disk.Scan(bucket, func(value []byte) error {
			got = append(got, value)
			return nil
		}))
		require.Equal(t, want, got, bucket)
	}
	require.NoError(t, disk.Close())
}
