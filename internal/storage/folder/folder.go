// Package folder knows the files in a peer's folder:
//
//	key       the peer's identity
//	store.db  its network, ratings and scores
//	lock      held while it runs
//	activity  what the lock's holder is busy with, if it cannot answer
//	api       the base URL of its HTTP API, while it runs
//	token     the bearer token of that API
//	*.port    the ports that it took when none was named
//
// Only their owner may read them.
package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	logging "github.com/ipfs/go-log/v2"

	"github.com/powerring/powerring/internal/base/tilde"
	"github.com/powerring/powerring/internal/storage/store"
)

var log = logging.Logger("powerring/folder")

const lockFile = "lock"

// lockPatience outlasts another command's look at the lock.
const lockPatience = 300 * time.Millisecond

// Folder is the path of a peer's folder, which need not exist yet.
type Folder string

// At is the folder with a path that a user has given.
func At(path string) (Folder, error) {
	expanded, err := tilde.Expand(path)
	if strings.HasPrefix(expanded, "~") {
		log.Warnw("this folder's name begins with a ~ that is not the home folder: move it, or put ./ before its name", "path", path)
	}
	return Folder(expanded), err
}

// Default is the folder named by POWERRING_DIR, or else one under the user's
// XDG state folder.
func Default() (Folder, error) {
	if dir := os.Getenv("POWERRING_DIR"); dir != "" {
		return At(dir)
	}
	state := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("there is no default folder (%w): name one with --dir", err)
		}
		state = filepath.Join(home, ".local", "state")
	}
	return Folder(filepath.Join(state, "powerring")), nil
}

func (f Folder) path(name string) string { return filepath.Join(string(f), name) }

// Store is the path of the store.
func (f Folder) Store() string { return f.path("store.db") }

func (f Folder) make() error {
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return fmt.Errorf("cannot use %s as the peer's folder (%w): name another with --dir", f, err)
	}
	return nil
}

// Lock makes the folder if need be, and claims it for one process, which begins with an activity.
func (f Folder) Lock(activity Activity) (unlock func() error, err error) {
	if err := f.make(); err != nil {
		return nil, err
	}
	lock := flock.New(f.path(lockFile))
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	_, err = lock.TryLockContext(ctx, lockPatience/20)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, f.inUse()
	}
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", f, err)
	}
	f.keepPrivate()
	f.SetActivity(activity)
	return func() error {
		f.SetActivity(NoActivity)
		return lock.Unlock()
	}, nil
}

// keepPrivate mends the modes of secrets that were copied in from a backup.
func (f Folder) keepPrivate() {
	for _, path := range []string{f.path(keyFile), f.path(tokenFile), f.Store()} {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
			if err := os.Chmod(path, 0o600); err != nil {
				log.Warnw("others can read this file: give it mode 0600", "path", path, "err", err)
			}
		}
	}
}

func (f Folder) inUse() error {
	if f.Activity() == Compacting {
		return fmt.Errorf("`powerring compact` is at work in %s: wait for it to end", f)
	}
	return fmt.Errorf("a peer is already running in %s, and holds its lock: stop it first, or name another folder with --dir", f)
}

// CheckFree fails if a peer is running in the folder, or starting to.
func (f Folder) CheckFree() error {
	if f.locked() {
		return f.inUse()
	}
	return nil
}

func (f Folder) locked() bool {
	lock := flock.New(f.path(lockFile), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	return err == nil && lock.Unlock() == nil && !free
}

// readLine returns "" for a file that does not exist.
func (f Folder) readLine(name string) (string, error) {
	data, err := os.ReadFile(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.TrimSpace(string(data)), err
}

// write makes a file appear whole or not at all. Place is os.Rename, or os.Link
// for a file that must never be replaced.
func (f Folder) write(name string, data []byte, place func(from, to string) error) error {
	file, err := os.CreateTemp(string(f), name+".*.tmp")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }() // gone already after a rename
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := place(file.Name(), f.path(name)); err != nil {
		return err
	}
	store.SyncFolder(string(f))
	return nil
}

// writeLine leaves a file that is already right alone, so that a peer can start
// on a full disk.
func (f Folder) writeLine(name, line string) error {
	if old, err := f.readLine(name); err == nil && old == line {
		return nil
	}
	if err := f.write(name, []byte(line+"\n"), os.Rename); err != nil {
		return fmt.Errorf("cannot write to the peer's folder: check that its disk has room (%w)", err)
	}
	return nil
}
