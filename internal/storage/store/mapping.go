package store

import (
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	// releaseBytes is how much of the mapped file may be touched before its pages are released.
	releaseBytes = 4 << 20
	// entryTouchBytes allows for the neighbouring pages that the system maps along with an entry's.
	entryTouchBytes = 2 << 10
)

var errClosed = errors.New("the store is closed")

// use runs a transaction. When bbolt fails to map a file that has grown, it is left with no
// mapping and refuses all later transactions, so the file is then opened again.
func (b *Bolt) use(transact func(*bolt.DB) error) error {
	err := b.useOpen(transact)
	if !errors.Is(err, bolterrors.ErrInvalidMapping) {
		return err
	}
	if err := b.reopen(); err != nil {
		return err
	}
	return b.useOpen(transact)
}

func (b *Bolt) useOpen(transact func(*bolt.DB) error) error {
	b.swapping.RLock()
	defer b.swapping.RUnlock()
	if b.db == nil {
		return bolterrors.ErrInvalidMapping
	}
	return b.guard(func() error { return transact(b.db) })
}

func (b *Bolt) reopen() error {
	b.swapping.Lock()
	defer b.swapping.Unlock()
	if b.closed.Load() {
		return errClosed
	}
	if b.db != nil {
		if mapped(b.db) { // another caller was quicker
			return nil
		}
		_ = b.db.Close() // it has nothing left to write
		b.db = nil
	}
	if err := b.guard(b.open); err != nil {
		return fmt.Errorf("opening the store again: %w", err)
	}
	return nil
}

func mapped(db *bolt.DB) bool {
	return !errors.Is(db.View(func(*bolt.Tx) error { return nil }), bolterrors.ErrInvalidMapping)
}

// touch counts bytes of the mapping that a transaction has read. Records are kept in memory anyway,
// so their pages would only double the process's size. They stay in the system's cache.
func (b *Bolt) touch(tx *bolt.Tx, bytes int) {
	if b.touched.Add(int64(bytes)) >= releaseBytes {
		b.touched.Store(0)
		releasePages(tx)
	}
}
