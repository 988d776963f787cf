package store

import (
	"cmp"
	"crypto/rand"
	"io"
	"os"
)

// WriteError is a commit that the disk has refused, most often for lack of room.
type WriteError struct {
	// Cause is as the system gave it.
	Cause error
}

func (e *WriteError) Error() string {
	return "writing to the store failed (is the disk full? free some space and try again): " + e.Cause.Error()
}

func (e *WriteError) Unwrap() error { return e.Cause }

// CheckRoom implements Disk. It lengthens the file and cuts it back, which meets every limit that
// a commit would. bbolt ignores what follows its last page, so a crash in between does no harm.
func (b *Bolt) CheckRoom(bytes int) error {
	b.writing.Lock()
	defer b.writing.Unlock()
	if b.closed.Load() {
		return errClosed
	}
	file, err := os.OpenFile(b.path, os.O_WRONLY, 0)
	if err != nil {
		return &WriteError{err}
	}
	end, err := file.Seek(0, io.SeekEnd)
	if err == nil {
		_, err = io.CopyN(file, rand.Reader, int64(bytes)+growthBytes) // a file system may compress zeros away
		err = cmp.Or(err, file.Sync())
		err = cmp.Or(err, file.Truncate(end))
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		return &WriteError{err}
	}
	return nil
}
