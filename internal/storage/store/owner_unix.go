//go:build unix

package store

import (
	"os"
	"syscall"
)

// CopyOwner gives a new file to the owner of another, so that a peer can still open what root has made for it.
func CopyOwner(from, to string) error {
	info, err := os.Stat(from)
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	owner, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return nil
	}
	return os.Chown(to, int(owner.Uid), int(owner.Gid))
}
