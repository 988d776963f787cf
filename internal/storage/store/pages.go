package store

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"
)

// The layout of a bbolt page: its ID (8 bytes), kind (2), count of elements (2)
// and count of overflow pages (4), then the elements. One of a branch ends in a
// child's ID.
const (
	headerBytes, elementBytes = 16, 16
	branchPage, leafPage      = 1, 2
	metaPages                 = 2
)

// pageCheck makes sure that the pages form trees, and that every other page is
// free. bbolt follows a cycle until it runs out of memory, and its own check
// panics on a goroutine of its own: no recover can catch either.
type pageCheck struct {
	tx   *bolt.Tx
	file *os.File
	page []byte
	used []bool
	// visit is called for each page, and can stop the check.
	visit func() error
}

func (b *Bolt) checkPages(ctx context.Context) error {
	file, err := os.Open(b.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	return b.read(func(tx *bolt.Tx) error {
		size := tx.DB().Info().PageSize
		c := &pageCheck{tx: tx, file: file, page: make([]byte, size), used: make([]bool, tx.Size()/int64(size))}
		c.visit = func() error {
			b.touch(tx, size)
			return ctx.Err()
		}
		if err := c.checkAll(); err != nil {
			return cmp.Or(ctx.Err(), b.damaged(err))
		}
		return nil
	})
}

func (c *pageCheck) checkAll() error {
	if err := c.checkTree(uint64(c.tx.Cursor().Bucket().Root())); err != nil {
		return err
	}
	err := c.tx.ForEach(func(_ []byte, bucket *bolt.Bucket) error {
		if bucket.Root() == 0 { // a small bucket lives inside its parent's page
			return nil
		}
		return c.checkTree(uint64(bucket.Root()))
	})
	for id := metaPages; err == nil && id < len(c.used); id++ {
		err = cmp.Or(c.visit(), c.checkUse(id))
	}
	return err
}

func (c *pageCheck) checkUse(id int) error {
	info, err := c.tx.Page(id)
	switch {
	case err != nil:
		return err
	case !c.used[id] && info.Type == "freelist":
		return c.claim(uint64(id), uint64(info.OverflowCount))
	case c.used[id] == (info.Type == "free"):
		return fmt.Errorf("page %d is both free and in use, or neither", id)
	}
	return nil
}

func (c *pageCheck) checkTree(root uint64) error {
	order := binary.NativeEndian
	for pending := []uint64{root}; len(pending) > 0; pending = pending[1:] {
		if err := c.visit(); err != nil {
			return err
		}
		id := pending[0]
		if _, err := c.file.ReadAt(c.page, int64(id)*int64(len(c.page))); err != nil {
			return fmt.Errorf("page %d: %w", id, err)
		}
		kind, count := order.Uint16(c.page[8:]), int(order.Uint16(c.page[10:]))
		if order.Uint64(c.page) != id || kind != leafPage && (kind != branchPage || headerBytes+count*elementBytes > len(c.page)) {
			return fmt.Errorf("page %d has a wrong header", id)
		}
		if err := c.claim(id, uint64(order.Uint32(c.page[12:]))); err != nil {
			return err
		}
		for i := 0; kind == branchPage && i < count; i++ {
			pending = append(pending, order.Uint64(c.page[headerBytes+(i+1)*elementBytes-8:]))
		}
	}
	return nil
}

func (c *pageCheck) claim(first, overflow uint64) error {
	for id := first; id <= first+overflow; id++ {
		if id >= uint64(len(c.used)) || c.used[id] {
			return errors.New("its pages overlap, or lie past its end")
		}
		c.used[id] = true
	}
	return nil
}
