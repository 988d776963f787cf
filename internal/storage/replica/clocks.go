package replica

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// Clock is what a neighbour's latest reply has shown of its clock.
type Clock struct {
	Peer peer.ID
	// Ahead is by how much it is ahead of this peer's at least, or if negative, behind.
	// A slow reply can only bring that nearer to zero.
	Ahead time.Duration

	read time.Time
}

// Clocks has those of the successor and the predecessor, where they are known.
func (m *Manager) Clocks() (clocks []Clock) {
	for _, neighbour := range m.syncer.view() {
		if clock, known := m.clocks[neighbour.ID]; known {
			clocks = append(clocks, clock)
		}
	}
	return clocks
}

// noteClock takes the time in a reply that has just come. A peer of protocol 1.0.0 gives 0.
func (m *Manager) noteClock(from peer.ID, unixNano int64, asked time.Time) {
	delete(m.clocks, from)
	if unixNano != 0 {
		// The clock was read at some moment between the question and the reply.
		read := time.Unix(0, unixNano)
		least, most := read.Sub(m.env.Now()), read.Sub(asked)
		m.clocks[from] = Clock{Peer: from, Ahead: max(least, min(most, 0)), read: read}
	}
	neighbours := m.syncer.view()
	for id := range m.clocks {
		if !slices.ContainsFunc(neighbours, func(n chordadapter.Member) bool { return n.ID == id }) {
			delete(m.clocks, id)
		}
	}
}

// neighbourAccepts reports whether the clock of a neighbour allows all the times in a batch.
// It uses no local time, so it stays right if this peer's clock jumps.
func (m *Manager) neighbourAccepts(batch []*ledger.Record) bool {
	newest := slices.MaxFunc(batch, func(a, b *ledger.Record) int { return a.Signed.Newest().Compare(b.Signed.Newest()) }).Signed.Newest()
	return slices.ContainsFunc(m.Clocks(), func(c Clock) bool { return !ledger.IsAhead(newest, c.read) })
}
