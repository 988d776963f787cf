//go:build !unix

package store

// CopyOwner does nothing where a new file takes its rights from its folder.
func CopyOwner(_, _ string) error { return nil }
