package store

import (
	"bytes"

	bolt "go.etcd.io/bbolt"
)

const (
	// runFill leaves some room in each page, or the next write to it would split it.
	runFill = 0.9
	// A shorter run than minRun fills no page, and says little about the next commit.
	minRun = 16
)

// run decides how full a commit leaves the pages that it splits. bbolt's half is right for keys that
// are scattered, which soon fill both halves. But imports and copies arrive in order, and never return to a page.
type run struct {
	following []byte
	// adjacent counts the keys that had the same stored key after them as the one before, and scattered the others.
	adjacent, scattered int
}

// fill takes the stored key that follows an op's, and returns the fill for the ops so far.
func (r *run) fill(following []byte) float64 {
	if bytes.Equal(following, r.following) {
		r.adjacent++
	} else {
		r.scattered++
	}
	r.following = following
	if r.adjacent >= minRun*max(r.scattered, 1) {
		return runFill
	}
	return bolt.DefaultFillPercent
}
