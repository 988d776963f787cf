package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	// growthBytes is how much the file is lengthened beyond what a commit needs.
	growthBytes = 1 << 20
	// lockTimeout lets a process that is just ending give up its lock on the file.
	lockTimeout = 300 * time.Millisecond
)

// Bolt is a Disk in one bbolt file. As bbolt checks only its meta pages, each
// value ends in a checksum of its key and itself, and each bucket's sequence
// number counts its keys.
type Bolt struct {
	path string

	// swapping is held for reading while db is used, and for writing to replace it.
	swapping sync.RWMutex
	db       *bolt.DB // nil after a failure to open it again
	// writing is held by whatever may change the file's length.
	writing sync.Mutex
	closed  atomic.Bool
	touched atomic.Int64 // bytes of the mapping, since its pages were last released
}

// OpenBolt opens the file, or makes it. The context can stop the check of a large file.
func OpenBolt(ctx context.Context, path string) (*Bolt, error) {
	b := &Bolt{path: path}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = create(path)
	} else if err == nil && info.Size() == 0 {
		err = b.damaged(errors.New("it is empty"))
	}
	if err == nil {
		err = b.guard(b.open)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the store: %w", err)
	}
	if err = b.checkPages(ctx); err == nil {
		err = b.checkFormat()
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		_ = os.Remove(draftOf(target)) // left by a compaction that crashed, if it exists
	}
	return b, nil
}

func (b *Bolt) open() error {
	db, err := bolt.Open(b.path, 0o600, &bolt.Options{Timeout: lockTimeout, FreelistType: bolt.FreelistMapType, OpenFile: openExisting})
	_, system := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil:
		return b.adopt(db)
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("the store %s is locked by another process, such as a peer, a backup or a database tool: stop that, or wait for it to end", b.path)
	case errors.Is(err, syscall.ENOMEM):
		return b.unmappable(err)
	case system || isErrno(err):
		return err
	}
	return b.damaged(err)
}

// adopt refuses a file that is shorter than its pages. They then all lie within the mapping, as releasePages needs.
func (b *Bolt) adopt(db *bolt.DB) error {
	err := db.View(func(tx *bolt.Tx) error {
		info, err := os.Stat(b.path)
		if err == nil && info.Size() < tx.Size() {
			return b.damaged(errors.New("it is cut short"))
		}
		return err
	})
	if err != nil {
		return errors.Join(err, db.Close())
	}
	db.AllocSize = growthBytes
	b.db = db
	return nil
}

// openExisting keeps bbolt from making an empty store in place of one that has vanished.
func openExisting(path string, flags int, mode os.FileMode) (*os.File, error) {
	return os.OpenFile(path, flags&^os.O_CREATE, mode)
}

func (b *Bolt) unmappable(cause error) error {
	return fmt.Errorf("the store %s cannot be mapped into memory: free some memory, or raise the limit on the address space (ulimit -v), and try again (%w)", b.path, cause)
}

func draftOf(path string) string { return path + ".new" }

// create makes the file appear whole, so that an empty or bare one is damage and
// is never taken for a new peer's.
func create(path string) error {
	draft := draftOf(path)
	if err := os.RemoveAll(draft); err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft) }() // gone already after a rename
	db, err := bolt.Open(draft, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, bucket := range buckets {
			if _, err := tx.CreateBucket([]byte(bucket)); err != nil {
				return err
			}
		}
		_, err := apply(tx.Bucket([]byte(Meta)), SetMeta(keyFormat, []byte(format)))
		return err
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	SyncFolder(filepath.Dir(path))
	return nil
}

// SyncFolder makes the names in a folder durable, where the system can.
func SyncFolder(path string) {
	if dir, err := os.Open(path); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
}

// Close waits for commits under way, and cuts scans short. It may be called again.
func (b *Bolt) Close() error {
	b.closed.Store(true)
	b.writing.Lock()
	defer b.writing.Unlock()
	b.swapping.Lock()
	defer b.swapping.Unlock()
	db := b.db
	if db == nil {
		return nil
	}
	b.db = nil
	return db.Close()
}

// Get implements Disk.
func (b *Bolt) Get(bucket Bucket, key string) (value []byte, err error) {
	err = b.view(bucket, func(values *bolt.Bucket) error {
		if stored := values.Get([]byte(key)); stored != nil {
			value, err = b.unseal([]byte(key), stored)
			b.touch(values.Tx(), len(stored))
		}
		return err
	})
	return value, err
}

// Scan implements Disk.
func (b *Bolt) Scan(bucket Bucket, visit func(value []byte) error) error {
	return b.scan(bucket, func(_, value []byte) error { return visit(value) })
}

// scan gives the visitor keys that it may not keep.
func (b *Bolt) scan(bucket Bucket, visit func(key, value []byte) error) error {
	return b.view(bucket, func(values *bolt.Bucket) error {
		var seen uint64
		err := values.ForEach(func(key, stored []byte) error {
			if b.closed.Load() {
				return errClosed
			}
			value, err := b.unseal(key, stored)
			if err != nil {
				return err
			}
			seen++
			b.touch(values.Tx(), len(stored)+entryTouchBytes)
			return visit(key, value)
		})
		if err == nil && seen != values.Sequence() {
			err = b.damaged(fmt.Errorf("%d of %d entries are left", seen, values.Sequence()))
		}
		return err
	})
}

func (b *Bolt) view(bucket Bucket, read func(*bolt.Bucket) error) error {
	return b.read(func(tx *bolt.Tx) error {
		if slices.Contains(laterBuckets, bucket) && b.hasFirstFormat(tx) {
			return nil // it is empty
		}
		values, err := b.bucket(tx, bucket)
		if err != nil {
			return err
		}
		return read(values)
	})
}

func (b *Bolt) read(transact func(*bolt.Tx) error) error {
	return b.use(func(db *bolt.DB) error { return db.View(transact) })
}

func (b *Bolt) bucket(tx *bolt.Tx, name Bucket) (*bolt.Bucket, error) {
	if values := tx.Bucket([]byte(name)); values != nil {
		return values, nil
	}
	return nil, b.damaged(fmt.Errorf("its %q part is missing", name))
}

// Commit implements Disk.
func (b *Bolt) Commit(ops []Op) error {
	b.writing.Lock()
	defer b.writing.Unlock()
	return b.use(func(db *bolt.DB) error {
		err := db.Update(func(tx *bolt.Tx) error { return b.applyAll(tx, ops) })
		switch {
		case err == nil, errors.Is(err, errDamaged), errors.Is(err, bolterrors.ErrInvalidMapping):
			return err
		case runtime.GOOS != "windows" && !mapped(db): // on Windows it is the mapping that lengthens the file
			return b.unmappable(err)
		}
		return &WriteError{err}
	})
}

func (b *Bolt) applyAll(tx *bolt.Tx, ops []Op) error {
	b.touch(tx, sizeOf(ops)+len(ops)*entryTouchBytes)
	if err := b.migrateFor(tx, ops); err != nil {
		return err
	}
	runs := map[Bucket]*run{}
	for _, op := range ops {
		values, err := b.bucket(tx, op.Bucket)
		if err != nil {
			return err
		}
		following, err := apply(values, op)
		if err != nil {
			return err
		}
		if runs[op.Bucket] == nil {
			runs[op.Bucket] = &run{}
		}
		values.FillPercent = runs[op.Bucket].fill(following)
	}
	return nil
}

// apply returns the first key that was stored at or after the op's.
func apply(values *bolt.Bucket, op Op) (following []byte, _ error) {
	others := values.Sequence()
	following, _ = values.Cursor().Seek(op.Key)
	if bytes.Equal(following, op.Key) {
		others--
	}
	if op.Delete {
		return following, errors.Join(values.Delete(op.Key), values.SetSequence(others))
	}
	sealed := append(make([]byte, 0, len(op.Value)+crc32.Size), op.Value...)
	return following, errors.Join(values.Put(op.Key, binary.BigEndian.AppendUint32(sealed, checksum(op.Key, op.Value))), values.SetSequence(others+1))
}
