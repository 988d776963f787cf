package trie

import (
	"math"
	"math/bits"

	"github.com/powerring/powerring/chordadapter"
)

const keyBits = 64

// forkDepth is the depth of the node at which the paths to two positions split.
func forkDepth(a, b chordadapter.Key) int { return bits.LeadingZeros64(uint64(a ^ b)) }

// subtree is the set of keys that share prefixBits leading bits with a position.
func subtree(position chordadapter.Key, prefixBits int) chordadapter.Keys {
	rest := chordadapter.Key(math.MaxUint64) >> prefixBits
	return chordadapter.Span(position&^rest, position|rest)
}

// sideOf tells in which half of a node a position lies: 0 is the lower.
func sideOf(position chordadapter.Key, depth int) int {
	return int(position >> (keyBits - 1 - depth) & 1)
}
