package testnet

import (
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// SimPeer is a simulated peer. It has a few of the methods of [peer.Peer], which instead
// of waiting advance the network's virtual clock, by ten minutes at most.
// All peers of a network must be used from one goroutine.
type SimPeer struct{ peer *simnet.Peer }

// Simulate returns the peers of a simulated ring, the founder first.
func Simulate(seed uint64, peers int, params trust.Params) ([]SimPeer, error) {
	if peers < 1 {
		return nil, errNoPeers
	}
	settings := charter.DefaultSettings()
	settings.Params = params
	net, err := simnet.Found(seed, settings)
	if err != nil {
		return nil, err
	}
	if err := net.Grow(peers - 1); err != nil {
		return nil, err
	}
	simulated := make([]SimPeer, peers)
	for i, p := range net.Peers {
		simulated[i].peer = p
	}
	return simulated, nil
}

// ID is the peer's identity.
func (p SimPeer) ID() peer.ID { return p.peer.ID }

// Submit stores ratings at their managers.
func (p SimPeer) Submit(ratings ...trust.Rating) error { return p.peer.Submit(ratings...) }

// Wait returns once the scores include all acknowledged ratings.
func (p SimPeer) Wait() error { return p.peer.Wait() }

// Top returns the best subjects of the latest epoch.
func (p SimPeer) Top(query peer.Query) (trust.Ranking, error) {
	q, err := epoch.Query(query).Clean()
	if err != nil {
		return trust.Ranking{}, err
	}
	return p.peer.Top(q)
}

// Abort stops the peer as a power cut would.
func (p SimPeer) Abort() { p.peer.Host.Crash() }
