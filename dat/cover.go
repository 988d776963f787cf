package dat

import (
	"math/bits"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
)

// cover accounts for who is behind a value. Each peer adds its arc's length and
// H(self) − H(predecessor). The hashes cancel only if the arcs close into
// cycles, and the lengths then say how many times those go round.
type cover struct {
	peers, length, turns, links uint64
}

func coverOf(self, predecessor chordadapter.Key) cover {
	c := cover{peers: 1, length: uint64(self - predecessor), links: arith.Mix(uint64(self)) - arith.Mix(uint64(predecessor))}
	if self == predecessor {
		c.turns = 1
	}
	return c
}

func (c cover) plus(other cover) cover {
	length, carry := bits.Add64(c.length, other.length, 0)
	return cover{c.peers + other.peers, length, c.turns + other.turns + carry, c.links + other.links}
}

// exact reports whether every member is counted exactly once.
func (c cover) exact() bool { return c.turns == 1 && c.length == 0 && c.links == 0 }

func (c cover) message() *pb.Cover {
	return &pb.Cover{Peers: c.peers, Length: c.length, Turns: c.turns, Links: c.links}
}

func coverFrom(m *pb.Cover) cover {
	return cover{m.GetPeers(), m.GetLength(), m.GetTurns(), m.GetLinks()}
}
