package chordadapter

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// Key is a point on the ring. Subtracting keys gives their clockwise distance.
type Key uint64

// KeyOf hashes a name onto the ring.
func KeyOf(name string) Key {
	hash := sha256.Sum256([]byte(name))
	return Key(binary.BigEndian.Uint64(hash[:]))
}

// String returns the key as 16 hex digits.
func (k Key) String() string { return fmt.Sprintf("%016x", uint64(k)) }

// between reports whether k lies in (from, to). (a, a) is everything but a.
func (k Key) between(from, to Key) bool {
	return k != from && (from == to || k-from < to-from)
}

// within reports whether k lies in (from, to]. (a, a] is the whole ring.
func (k Key) within(from, to Key) bool {
	return k == to || k.between(from, to)
}
