package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"runtime/debug"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	keyFormat = "format"
	format    = "1"
)

var checksums = crc32.MakeTable(crc32.Castagnoli)

// Bolt is a Disk in one bbolt file. Each value ends in a checksum of its key
// and itself, as bbolt checks only its meta pages.
type Bolt struct {
	db   *bolt.DB
	path string
}

// OpenBolt opens the file, or makes it.
func OpenBolt(path string) (*Bolt, error) {
	b := &Bolt{path: path}
	err := b.guard(func() (err error) {
		b.db, err = bolt.Open(path, 0o600, &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType})
		if _, system := errors.AsType[*fs.PathError](err); err != nil && !system && !isErrno(err) {
			return b.damaged(err)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("opening the store: %w", err)
	}
	if err := b.checkFormat(); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *Bolt) checkFormat() error {
	found, err := b.Get(Meta, keyFormat)
	switch {
	case err != nil:
		return err
	case found == nil:
		return b.Commit([]Op{SetMeta(keyFormat, []byte(format))})
	case string(found) != format:
		return fmt.Errorf("the store %s has format %.20q and this build reads format %s: upgrade powerring", b.path, found, format)
	}
	return nil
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
		return values.ForEach(func(key, stored []byte) error {
			value, err := b.unseal(key, stored)
			if err != nil {
				return err
			}
			return visit(value)
		})
	})
}

func (b *Bolt) view(bucket Bucket, read func(*bolt.Bucket) error) error {
	return b.guard(func() error {
		return b.db.View(func(tx *bolt.Tx) error {
			if values := tx.Bucket([]byte(bucket)); values != nil {
				return read(values)
			}
			return nil
		})
	})
}

// Commit implements Disk.
func (b *Bolt) Commit(ops []Op) error {
	err := b.guard(func() error {
		return b.db.Update(func(tx *bolt.Tx) error {
			for _, op := range ops {
				if err := apply(tx, op); err != nil {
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

func apply(tx *bolt.Tx, op Op) error {
	values, err := tx.CreateBucketIfNotExists([]byte(op.Bucket))
	if err != nil {
		return err
	}
	if op.Delete {
		return values.Delete(op.Key)
	}
	sealed := append(make([]byte, 0, len(op.Value)+crc32.Size), op.Value...)
	return values.Put(op.Key, binary.BigEndian.AppendUint32(sealed, checksum(op.Key, op.Value)))
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, checksums), checksums, value)
}

func (b *Bolt) unseal(key, stored []byte) ([]byte, error) {
	end := len(stored) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(stored[end:]) != checksum(key, stored[:end]) {
		return nil, b.damaged(errors.New("a checksum is wrong"))
	}
	return bytes.Clone(stored[:end]), nil
}

// guard turns the panics and memory faults with which bbolt meets a damaged
// file into errors.
func (b *Bolt) guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = b.damaged(fmt.Errorf("%.200v", cause))
		}
	}()
	return f()
}

var errDamaged = errors.New("damaged")

func (b *Bolt) damaged(cause error) error {
	return fmt.Errorf("the store %s is %w (%w): restore it from a backup, or move it away and start again "+
		"with --join and an invite from another member, who will send this peer its share", b.path, errDamaged, cause)
}

func isErrno(err error) bool {
	_, ok := errors.AsType[syscall.Errno](err)
	return ok
}
