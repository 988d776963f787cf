package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
)

// Compaction has the size of the store's file in bytes.
type Compaction struct {
	Before int64 `json:"bytes_before"`
	After  int64 `json:"bytes_after"`
}

// Compact makes the store of a stopped peer as small as it can be.
func (f Folder) Compact(ctx context.Context) (c Compaction, err error) {
	if _, err := os.Stat(f.Store()); errors.Is(err, fs.ErrNotExist) {
		return c, fmt.Errorf("there is no store in %s: name the peer's folder with --dir", f)
	}
	unlock, err := f.Lock(Compacting)
	if err != nil {
		return c, fmt.Errorf("only a stopped peer's store can be compacted: %w", err)
	}
	defer func() { err = errors.Join(err, unlock()) }()
	if err := store.CopyOwner(f.Store(), f.path(lockFile)); err != nil {
		return c, err
	}
	if c.Before, err = f.storeSize(); err != nil {
		return c, err
	}
	disk, err := store.OpenBolt(ctx, f.Store())
	if err == nil {
		err = ledger.Compact(ctx, disk)
	}
	if err != nil {
		return c, fmt.Errorf("%w\nthe store is as it was", err)
	}
	c.After, err = f.storeSize()
	return c, err
}

func (f Folder) storeSize() (int64, error) {
	info, err := os.Stat(f.Store())
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}
