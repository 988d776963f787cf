package chordadapter

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
)

// PinPositions has peers stand at the given positions until the test ends.
func PinPositions(t *testing.T, positions map[peer.ID]Key) {
	t.Helper()
	position = func(_ [32]byte, id peer.ID, _ uint32) Key { return positions[id] }
	t.Cleanup(func() { position = hashedPosition })
}

// RememberedBroadcasts counts the IDs that are kept to recognise repeats.
func (r *Ring) RememberedBroadcasts() int { return r.broadcasts.served.Len() }
