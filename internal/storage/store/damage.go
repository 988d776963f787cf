package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"runtime/debug"
	"syscall"
)

var checksums = crc32.MakeTable(crc32.Castagnoli)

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
