package trie

import (
	"bytes"
	"cmp"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
)

// encodeMember encodes a member that may be absent.
func encodeMember(m *chordadapter.Member) []byte {
	if m == nil {
		return nil
	}
	return m.Encode()
}

// decodeMember is the inverse of encodeMember.
func decodeMember(ring *chordadapter.Ring, data []byte) (*chordadapter.Member, error) {
	if len(data) == 0 {
		return nil, nil
	}
	m, err := ring.DecodeMember(data)
	return &m, err
}

// decodeSender decodes a peer's description of itself, and refuses one of another peer.
func decodeSender(ring *chordadapter.Ring, from peer.ID, data []byte) (chordadapter.Member, error) {
	m, err := ring.DecodeMember(data)
	if m.ID != from {
		err = cmp.Or(err, errMalformed)
	}
	return m, err
}

func sameMember(a, b *chordadapter.Member) bool { return bytes.Equal(encodeMember(a), encodeMember(b)) }
