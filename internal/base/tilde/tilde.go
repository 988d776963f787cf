// Package tilde expands a ~ that no shell has, as in --dir=~/peer, in quotes or in a service's unit.
package tilde

import (
	"os"
	"os/user"
	"path/filepath"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
)

// Expand replaces a leading ~ or ~NAME by that home folder. A path that exists as it is written
// stays as it is: a peer whose folder has such a name must not start afresh in another.
func Expand(path string) (string, error) {
	if !strings.HasPrefix(path, "~") {
		return path, nil
	}
	if _, err := os.Lstat(path); err == nil {
		return path, nil
	}
	name, rest, _ := strings.Cut(filepath.ToSlash(path[1:]), "/")
	home, err := homeOf(name)
	if err != nil {
		return "", errkind.Invalid("cannot expand the ~ in %q (%w): write the path in full, or put ./ before it", path, err)
	}
	return filepath.Join(home, rest), nil
}

func homeOf(name string) (string, error) {
	if name == "" {
		return os.UserHomeDir()
	}
	account, err := user.Lookup(name)
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}
