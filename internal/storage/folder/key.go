package folder

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/libp2p/go-libp2p/core/crypto"
)

const keyFile = "key"

// Key returns the peer's key, which it makes if the folder is new. The file is
// in libp2p's own encoding.
func (f Folder) Key() (key crypto.PrivKey, made bool, err error) {
	data, err := os.ReadFile(f.path(keyFile))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		made = true
		data, err = f.makeKey()
	}
	if err != nil {
		return nil, false, err
	}
	if key, err = crypto.UnmarshalPrivateKey(data); err != nil || !consistent(key) {
		return nil, false, fmt.Errorf("the key %s is damaged: restore it from a backup, or start as a new peer in another folder", f.path(keyFile))
	}
	return key, made, nil
}

// consistent reports whether the two halves of a key belong together.
func consistent(key crypto.PrivKey) bool {
	signature, err := key.Sign(nil)
	if err != nil {
		return false
	}
	ok, err := key.GetPublic().Verify(nil, signature)
	return ok && err == nil
}

func (f Folder) makeKey() ([]byte, error) {
	if _, err := os.Stat(f.Store()); err == nil {
		return nil, fmt.Errorf("%s has a store but no key: restore the file %q from a backup, or start as a new peer in another folder", f, keyFile)
	}
	if err := f.make(); err != nil {
		return nil, err
	}
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		return nil, err
	}
	data, err := crypto.MarshalPrivateKey(key)
	if err != nil {
		return nil, err
	}
	err = f.write(keyFile, data, placeOnce)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("saving the peer's key: %w", err)
	}
	return os.ReadFile(f.path(keyFile)) // another command may have been quicker
}

// placeOnce falls back on a rename where the file system has no hard links.
func placeOnce(from, to string) error {
	if err := os.Link(from, to); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	return os.Rename(from, to)
}
