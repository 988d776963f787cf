package ledger

import (
	"encoding/binary"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/store"
)

// fullKeys has the key of store.Meta under which a bucket's full keys are stored. Submitted has none.
var fullKeys = map[store.Bucket]string{store.Managed: store.KeyFull, store.Scored: store.KeyScoredFull}

// SetFull is the op that records which keys a peer holds in full as a manager.
func SetFull(keys chordadapter.Keys) store.Op { return setFull(store.Managed, keys) }

func setFull(bucket store.Bucket, keys chordadapter.Keys) store.Op {
	var value []byte
	for _, bound := range keys.Bounds() {
		value = binary.BigEndian.AppendUint64(value, bound)
	}
	return store.SetMeta(fullKeys[bucket], value)
}

func loadFull(disk store.Disk, bucket store.Bucket) (chordadapter.Keys, error) {
	key, tracked := fullKeys[bucket]
	if !tracked {
		return chordadapter.Keys{}, nil
	}
	value, err := disk.Get(store.Meta, key)
	var bounds []uint64
	for ; len(value) >= 8; value = value[8:] {
		bounds = append(bounds, binary.BigEndian.Uint64(value))
	}
	return chordadapter.KeysFrom(bounds), err
}
