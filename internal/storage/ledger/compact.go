package ledger

import (
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/storage/store"
)

// Compact compacts a store and closes it. It leaves out what earlier builds stored needlessly:
// the padding of signatures, and second copies of the peer's own records.
func Compact(ctx context.Context, disk *store.Bolt) error {
	owner, err := disk.Get(store.Meta, store.KeyOwner)
	if err != nil {
		return errors.Join(err, disk.Close())
	}
	managed := map[Mark]bool{} // that bucket comes first
	return disk.Compact(ctx, func(bucket store.Bucket, value []byte) ([]byte, bool, error) {
		if bucket == store.Meta {
			return value, true, nil
		}
		signed, err := Parse(value)
		if err != nil {
			return nil, false, err
		}
		mark := Place(signed).Mark
		if bucket == store.Managed && signed.Signer() == peer.ID(owner) {
			managed[mark] = true
		}
		return signed.Bytes(), bucket != store.Submitted || !managed[mark], nil
	})
}
