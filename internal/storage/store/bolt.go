package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	keyFormat = "format"
	format    = "1"
)

// Bolt is a Disk in one bbolt file. As bbolt checks only its meta pages, each
// value ends in a checksum of its key and itself, and each bucket's sequence
// number counts its keys.
type Bolt struct {
	db   *bolt.DB
	path string
}

// OpenBolt opens the file, or makes it.
func OpenBolt(path string) (*Bolt, error) {
	b := &Bolt{path: path}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = b.create()
	} else if err == nil && info.Size() == 0 {
		err = b.damaged(errors.New("it is empty"))
	}
	if err == nil {
		err = b.guard(b.open)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the store: %w", err)
	}
	if err = b.guard(b.checkPages); err == nil {
		err = b.checkFormat()
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

var options = &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType}

func (b *Bolt) open() (err error) {
	b.db, err = bolt.Open(b.path, 0o600, options)
	if _, system := errors.AsType[*fs.PathError](err); err != nil && !system && !isErrno(err) {
		return b.damaged(err)
	}
	return err
}

// create makes the file appear whole, so that an empty or bare one is damage and
// is never taken for a new peer's.
func (b *Bolt) create() error {
	draft := b.path + ".new"
	if err := os.RemoveAll(draft); err != nil {
		return err
	}
	db, err := bolt.Open(draft, 0o600, options)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, bucket := range buckets {
			if _, err := tx.CreateBucket([]byte(bucket)); err != nil {
				return err
			}
		}
		return b.apply(tx, SetMeta(keyFormat, []byte(format)))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, b.path); err != nil {
		return err
	}
	SyncFolder(filepath.Dir(b.path))
	return nil
}

// SyncFolder makes the names in a folder durable, where the system can.
func SyncFolder(path string) {
	if dir, err := os.Open(path); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
}

func (b *Bolt) checkFormat() error {
	found, err := b.Get(Meta, keyFormat)
	switch {
	case err != nil:
		return err
	case found == nil:
		return b.damaged(errors.New("it names no format"))
	case string(found) != format:
		return fmt.Errorf("the store %s has format %.20q and this build reads format %s: upgrade powerring", b.path, found, format)
	}
	return b.Scan(Meta, func([]byte) error { return nil })
}

// Close waits for commits under way.
func (b *Bolt) Close() error { return b.db.Close() }

// Get implements Disk.
func (b *Bolt) Get(bucket Bucket, key string) (value []byte, err error) {
	err = b.view(bucket, func(values *bolt.Bucket) error {
		if stored := values.Get([]byte(key)); stored != nil {
			value, err = b.unseal([]byte(key), stored)
		}
		return err
	})
	return value, err
}

// Scan implements Disk.
func (b *Bolt) Scan(bucket Bucket, visit func(value []byte) error) error {
	return b.view(bucket, func(values *bolt.Bucket) error {
		var seen uint64
		err := values.ForEach(func(key, stored []byte) error {
			value, err := b.unseal(key, stored)
			if seen++; err != nil {
				return err
			}
			return visit(value)
		})
		if err == nil && seen != values.Sequence() {
			err = b.damaged(fmt.Errorf("%d of %d entries are left", seen, values.Sequence()))
		}
		return err
	})
}

func (b *Bolt) view(bucket Bucket, read func(*bolt.Bucket) error) error {
	return b.guard(func() error {
		return b.db.View(func(tx *bolt.Tx) error {
			values, err := b.bucket(tx, bucket)
			if err != nil {
				return err
			}
			return read(values)
		})
	})
}

func (b *Bolt) bucket(tx *bolt.Tx, name Bucket) (*bolt.Bucket, error) {
	if values := tx.Bucket([]byte(name)); values != nil {
		return values, nil
	}
	return nil, b.damaged(fmt.Errorf("its %q part is missing", name))
}

// Commit implements Disk.
func (b *Bolt) Commit(ops []Op) error {
	err := b.guard(func() error {
		return b.db.Update(func(tx *bolt.Tx) error {
			for _, op := range ops {
				if err := b.apply(tx, op); err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil && !errors.Is(err, errDamaged) {
		return fmt.Errorf("writing to the store failed (is the disk full? free some space and try again): %w", err)
	}
	return err
}

func (b *Bolt) apply(tx *bolt.Tx, op Op) error {
	values, err := b.bucket(tx, op.Bucket)
	if err != nil {
		return err
	}
	others := values.Sequence()
	if values.Get(op.Key) != nil {
		others--
	}
	if op.Delete {
		return errors.Join(values.Delete(op.Key), values.SetSequence(others))
	}
	sealed := append(make([]byte, 0, len(op.Value)+crc32.Size), op.Value...)
	return errors.Join(values.Put(op.Key, binary.BigEndian.AppendUint32(sealed, checksum(op.Key, op.Value))), values.SetSequence(others+1))
}
