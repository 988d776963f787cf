package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// compactBatchBytes bounds the memory of one transaction.
const compactBatchBytes = 8 << 20

// Rewrite returns what a compacted store should hold in place of a value, or false to leave it out.
// It is given the buckets in the order Meta, Managed, Submitted, Scored, Outbox.
type Rewrite func(bucket Bucket, value []byte) (kept []byte, keep bool, err error)

// Compact replaces the store's file by one with no free pages, and closes the store. The new file
// is written beside the old and read back before it takes its place, so a crash or a full disk
// leaves one whole store. The caller must keep others from opening the store meanwhile.
func (b *Bolt) Compact(ctx context.Context, rewrite Rewrite) error {
	path, err := filepath.EvalSymlinks(b.path)
	if err != nil {
		return errors.Join(err, b.Close())
	}
	draft := draftOf(path)
	defer func() { _ = os.Remove(draft) }() // gone already after a rename
	if err := errors.Join(b.copyTo(ctx, draft, rewrite), b.Close()); err != nil {
		return err
	}
	if err := trim(ctx, draft); err != nil {
		return err
	}
	if err := errors.Join(readBack(ctx, draft), CopyOwner(path, draft)); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	SyncFolder(filepath.Dir(path))
	return nil
}

func (b *Bolt) copyTo(ctx context.Context, path string, rewrite Rewrite) (err error) {
	if err := create(path); err != nil {
		return noRoomForCopy(err)
	}
	target, err := OpenBolt(ctx, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	var batch []Op
	var bytes int
	flush := func() error {
		err := target.Commit(batch)
		batch, bytes = nil, 0
		if failed, ok := errors.AsType[*WriteError](err); ok {
			return noRoomForCopy(failed.Cause)
		}
		return err
	}
	for _, bucket := range buckets {
		err := b.scan(bucket, func(key, value []byte) error {
			value, keep, err := rewrite(bucket, value)
			if err = cmp.Or(err, ctx.Err()); err != nil || !keep {
				return err
			}
			batch = append(batch, Op{Bucket: bucket, Key: slices.Clone(key), Value: value})
			bytes += len(key) + len(value)
			if bytes < compactBatchBytes {
				return nil
			}
			return flush()
		})
		if err != nil {
			return err
		}
	}
	return flush()
}

func noRoomForCopy(cause error) error {
	return fmt.Errorf("compacting needs room for a second copy of the data: free some space and try again (%w)", cause)
}

// trim cuts off the room that bbolt has kept for growth.
func trim(ctx context.Context, path string) error {
	b, err := OpenBolt(ctx, path)
	if err != nil {
		return err
	}
	var used int64
	err = b.read(func(tx *bolt.Tx) error {
		used = tx.Size()
		return nil
	})
	if err := errors.Join(err, b.Close()); err != nil {
		return err
	}
	return os.Truncate(path, used)
}

func readBack(ctx context.Context, path string) error {
	b, err := OpenBolt(ctx, path)
	if err != nil {
		return err
	}
	for _, bucket := range buckets {
		err = cmp.Or(err, b.Scan(bucket, func([]byte) error { return ctx.Err() }))
	}
	return errors.Join(err, b.Close())
}
