// Package committee tells a peer who the scorers are: those that the charter names, or else the owners
// of three evenly spaced keys. It goes by the peer's own view of the ring, and never by a checkpoint.
package committee

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
)

// Seat is one scorer.
type Seat struct {
	chordadapter.Member
	// Found is false for a named scorer that is not known to be in the ring. Only its ID is then set.
	// A seat whose key could not be looked up has no ID either.
	Found bool
}

// Committee lists the scorers in the order of their turns. It is empty while they are not known.
type Committee []Seat

// IDs lists the scorers. That of an empty seat is "".
func (c Committee) IDs() []peer.ID {
	ids := make([]peer.ID, len(c))
	for i, seat := range c {
		ids[i] = seat.ID
	}
	return ids
}

// Index returns a peer's seat, or -1.
func (c Committee) Index(id peer.ID) int {
	return slices.IndexFunc(c, func(seat Seat) bool { return seat.ID == id })
}

// Has reports whether a peer is a scorer.
func (c Committee) Has(id peer.ID) bool { return c.Index(id) >= 0 }

// Quorum is the size of a majority.
func (c Committee) Quorum() int { return len(c)/2 + 1 }

// Majority reports whether most of the scorers are among the peers.
func (c Committee) Majority(peers []peer.ID) bool { return checkpoint.Majority(c.IDs(), peers) }

// Members lists the scorers that can be called.
func (c Committee) Members() (members []chordadapter.Member) {
	for _, seat := range c {
		if seat.Found {
			members = append(members, seat.Member)
		}
	}
	return members
}

// Others is Members without one peer.
func (c Committee) Others(self peer.ID) []chordadapter.Member {
	return slices.DeleteFunc(c.Members(), func(m chordadapter.Member) bool { return m.ID == self })
}

// Proposer returns the seat that may propose an epoch. Numbers go round the seats, so two
// scorers never compete for one number, and none can use up another's.
func (c Committee) Proposer(epoch uint64) int { return int(epoch % uint64(len(c))) }

// NextFor returns the first number after a given one that belongs to a seat.
func (c Committee) NextFor(seat int, after uint64) uint64 {
	return after + 1 + uint64((seat-c.Proposer(after+1)+len(c))%len(c))
}
