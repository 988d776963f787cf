// Package simpagoda runs Pagodas on bare rings in the simulator, and checks them
// against the paper's invariants with global knowledge.
package simpagoda

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/services/pagoda"
)

// Net is a simulated ring whose members can form a Pagoda.
type Net struct {
	*simring.Net
	// Peers are in the order in which they came.
	Peers []*Peer
	// OnBoot, if set, attaches more protocols to a peer before it starts.
	OnBoot func(*Peer)

	byID      map[peer.ID]*Peer
	graph     *Static
	staticDim int
}

// Peer is a member across its restarts.
type Peer struct {
	*simring.Peer
	Pagoda *pagoda.Pagoda
	// Score is what its managers would say, and FakesScore makes the peer claim a positive one anyway.
	Score      float64
	FakesScore bool

	net *Net
}

// Attach gives a Pagoda to every peer that a ring boots from now on, with a random bandwidth.
func Attach(ring *simring.Net) *Net {
	n := &Net{Net: ring, byID: map[peer.ID]*Peer{}}
	ring.OnBoot = func(booted *simring.Peer) {
		p := n.byID[booted.ID]
		if p == nil {
			p = &Peer{Peer: booted, net: n}
			n.byID[p.ID] = p
			n.Peers = append(n.Peers, p)
		}
		p.Pagoda = pagoda.New(p.Host, p.Ring, p, n.AnyBandwidth())
		if n.OnBoot != nil {
			n.OnBoot(p)
		}
	}
	return n
}

// New returns a network with no peers.
func New(seed uint64) *Net { return Attach(simring.New(seed)) }

// Grow starts peers, and waits for their ring.
func (n *Net) Grow(peers int) error {
	for i := range peers {
		if n.Add(); i == 0 {
			n.World.Run(time.Second)
		}
	}
	return n.Net.Settle(5 * time.Minute)
}

// AnyBandwidth draws one from 1 MB/s to 1 GB/s, evenly on a logarithmic scale.
func (n *Net) AnyBandwidth() byterate.Rate {
	return byterate.Rate(1e6 * math.Pow(1000, n.World.Random().Float64()))
}

// Peer finds one by its ID.
func (n *Net) Peer(id peer.ID) *Peer { return n.byID[id] }

// Live lists the peers that are up, oldest first.
func (n *Net) Live() []*Peer {
	return slices.DeleteFunc(slices.Clone(n.Peers), func(p *Peer) bool { return p.Host.Down() })
}

// Any draws a peer that is up.
func (n *Net) Any() *Peer {
	live := n.Live()
	return live[n.World.Random().IntN(len(live))]
}

// Settle runs until Check passes, for at most the given virtual time.
func (n *Net) Settle(limit time.Duration) error {
	if err := n.World.Settle(limit, n.Check); err != nil {
		return fmt.Errorf("the Pagoda is not at rest: %w", err)
	}
	return nil
}

// Form uses the Pagoda at one peer, and waits for all.
func (n *Net) Form() error {
	n.Any().Pagoda.Use()
	return n.Settle(10 * time.Minute)
}

// Leave takes the peer out of the Pagoda and the ring, and then stops it.
func (p *Peer) Leave() {
	host := p.Host
	p.Pagoda.Leave(time.Minute, func() { p.Ring.Leave(host.Kill) })
}

// Scored implements pagoda.Reputation.
func (p *Peer) Scored() bool { return p.Score > 0 || p.FakesScore }

// ConfirmScore implements pagoda.Reputation.
func (p *Peer) ConfirmScore(id peer.ID, _ time.Duration, done func(float64, error)) {
	p.Host.After(2*p.net.World.Delay, func() { done(p.net.byID[id].Score, nil) })
}
