package store

import (
	"errors"
	"fmt"
	"slices"

	bolt "go.etcd.io/bbolt"
)

const (
	keyFormat = "format"
	// firstFormat lacks the laterBuckets, and the keys that needsMigration lists.
	firstFormat = "1"
	format      = "2"
)

var laterBuckets = []Bucket{Scored, Outbox}

func (b *Bolt) checkFormat() error {
	found, err := b.Get(Meta, keyFormat)
	switch {
	case err != nil:
		return err
	case found == nil:
		return b.damaged(errors.New("it names no format"))
	case string(found) != format && string(found) != firstFormat:
		return fmt.Errorf("the store %s has format %.20q and this build reads formats up to %s: upgrade powerring", b.path, found, format)
	}
	return b.Scan(Meta, func([]byte) error { return nil })
}

func (b *Bolt) hasFirstFormat(tx *bolt.Tx) bool {
	meta := tx.Bucket([]byte(Meta))
	if meta == nil {
		return false
	}
	found, err := b.unseal([]byte(keyFormat), meta.Get([]byte(keyFormat)))
	return err == nil && string(found) == firstFormat
}

// migrateFor brings a store of the first format up to date, in the first commit that needs it.
// So both happen or neither, and opening a store writes nothing, which lets a peer start on a full disk.
func (b *Bolt) migrateFor(tx *bolt.Tx, ops []Op) error {
	if !b.hasFirstFormat(tx) || !slices.ContainsFunc(ops, needsMigration) {
		return nil
	}
	// Compacting keeps a store's format, but gives it every bucket.
	for _, bucket := range laterBuckets {
		if _, err := tx.CreateBucketIfNotExists([]byte(bucket)); err != nil {
			return err
		}
	}
	_, err := apply(tx.Bucket([]byte(Meta)), SetMeta(keyFormat, []byte(format)))
	return err
}

func needsMigration(op Op) bool {
	return slices.Contains(laterBuckets, op.Bucket) || op.Bucket == Meta && slices.Contains([]string{KeyScoredFull, KeyCheckpoint, KeySigned, KeySingleCopies}, string(op.Key))
}
