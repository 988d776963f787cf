// Package simring runs bare rings, without storage or epochs, in the simulator.
// Peers join by the real protocol; global knowledge is used only to check them.
package simring

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const joinTimeout = 10 * time.Minute

// Net is a simulated network of ring members.
type Net struct {
	World *sim.World
	// Network, Replicas and Misses are the rings' settings.
	Network          [32]byte
	Replicas, Misses int
	// OnBoot, if set, attaches more protocols to a peer before it starts.
	OnBoot func(*Peer)

	peers []*Peer
	boots int
	err   error
}

// Peer is a member across its restarts.
type Peer struct {
	ID peer.ID
	// Key is nil for a peer that came by AddAt.
	Key  crypto.PrivKey
	Host *sim.Host
	Ring *chordadapter.Ring

	state []byte
}

// New returns a network with no peers.
func New(seed uint64) *Net { return &Net{World: sim.NewWorld(seed), Replicas: 3} }

// Add starts a peer, which joins through the first one or founds the ring.
func (n *Net) Add() *Peer {
	key, id := n.World.NewKey()
	return n.add(&Peer{ID: id, Key: key})
}

// AddAt starts a peer that does not probe, but takes the given one of its
// candidate positions, as a peer that has run before does.
func (n *Net) AddAt(id peer.ID, slot uint32) *Peer {
	return n.add(&Peer{ID: id, state: wire.Encode(&pb.RingState{Placed: true, Slot: slot})})
}

func (n *Net) add(p *Peer) *Peer {
	var seeds []chordadapter.Contact
	if len(n.peers) > 0 {
		seeds = append(seeds, n.Founder().Ring.Self().Contact)
	}
	n.peers = append(n.peers, p)
	n.boot(p, seeds)
	return p
}

// Restart boots a peer again, with its saved state, at a new address.
func (n *Net) Restart(p *Peer) { n.boot(p, nil) }

func (n *Net) boot(p *Peer, seeds []chordadapter.Contact) {
	n.boots++
	p.Host = n.World.Boot(p.ID, fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", n.boots))
	ring, err := chordadapter.New(p.Host, chordadapter.Config{
		Network: n.Network, Replicas: n.Replicas, Misses: n.Misses,
		State: p.state, Save: func(state []byte) { p.state = state },
	})
	if err != nil {
		n.err = err
		return
	}
	p.Ring = ring
	p.Host.Status = func() sim.Status { return Status(n.World, ring) }
	if n.OnBoot != nil {
		n.OnBoot(p)
	}
	ring.Start(seeds, joinTimeout, func(err error) {
		if err != nil {
			n.err = err
		}
	})
}

// Founder is the first peer, through which the others join.
func (n *Net) Founder() *Peer { return n.peers[0] }

// Live lists the peers that are up, in the order of their positions.
func (n *Net) Live() []*Peer {
	var live []*Peer
	for _, p := range n.peers {
		if !p.Host.Down() {
			live = append(live, p)
		}
	}
	sortByPosition(live, func(p *Peer) *chordadapter.Ring { return p.Ring })
	return live
}

// Check reports the first way in which the live peers are not one right ring.
func (n *Net) Check() error {
	if n.err != nil {
		return n.err
	}
	var rings []*chordadapter.Ring
	for _, p := range n.Live() {
		rings = append(rings, p.Ring)
	}
	return Check(rings)
}

// Settle runs until Check passes, for at most the given virtual time.
func (n *Net) Settle(limit time.Duration) error { return n.World.Settle(limit, n.Check) }

// Owner returns the index of a key's successor among peers that Live listed.
func Owner(live []*Peer, key chordadapter.Key) int {
	return successorOf(live, key, func(p *Peer) *chordadapter.Ring { return p.Ring })
}
