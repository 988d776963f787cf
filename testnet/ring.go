package testnet

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simring"
)

// SimRing is a simulated ring with no ratings, trees or epochs on it. All its
// members' event loops run inside [SimRing.Run], on the caller's goroutine.
type SimRing struct {
	// Members are in the order of their positions.
	Members []SimMember

	net *simring.Net
}

// SimMember is one peer's ring, and the event loop that it runs on.
type SimMember struct {
	Ring *chordadapter.Ring
	Env  chordadapter.Env

	peer *simring.Peer
}

// SimulateRing returns a settled ring with three managers for each key, and
// links of one millisecond.
func SimulateRing(seed uint64, peers int) (*SimRing, error) {
	if peers < 1 {
		return nil, errNoPeers
	}
	r := &SimRing{net: simring.New(seed)}
	for range peers {
		r.net.Add()
	}
	if err := r.net.Settle(10 * time.Minute); err != nil {
		return nil, err
	}
	for _, p := range r.net.Live() {
		r.Members = append(r.Members, SimMember{p.Ring, p.Host, p})
	}
	return r, nil
}

// Run advances the virtual clock.
func (r *SimRing) Run(d time.Duration) { r.net.World.Run(d) }

// Abort stops the member as a power cut would.
func (m SimMember) Abort() { m.peer.Host.Crash() }
