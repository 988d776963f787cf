// Package simnet runs whole peers, storage and epochs included, in the
// simulator. Its blocking calls advance virtual time until they are answered.
package simnet

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
)

const joinTimeout = 5 * time.Minute

// Net is a simulated network. Its first peer is the founder.
type Net struct {
	World *sim.World
	Peers []*Peer
	// MaxSkew bounds how far, either way, a clock is wrong after each start.
	MaxSkew time.Duration
	// Wrap, if set, comes between each peer that starts and its event loop.
	Wrap func(loop.Env) loop.Env

	settings charter.Settings
	addrs    int
}

// Peer is a peer across its restarts.
type Peer struct {
	ID   peer.ID
	Key  crypto.PrivKey
	Disk *store.Memory
	Host *sim.Host
	// Node is nil until the present run has joined.
	Node *node.Node
	// Err is why the present run could not start.
	Err error
	Setup

	net    *Net
	invite *charter.Invite
	addr   string
}

// Setup is how a peer starts, each time.
type Setup struct {
	Mirror, Client, StartAsMember bool
	// Firewalled keeps others from dialling it.
	Firewalled bool
	MaxClients *int
}

func (s Setup) wish() role.Wish {
	switch {
	case s.Client:
		return role.AlwaysClient
	case s.StartAsMember:
		return role.StartAsMember
	}
	return role.Automatic
}

// Found starts a network of one peer.
func Found(seed uint64, settings charter.Settings) (*Net, error) {
	n := &Net{World: sim.NewWorld(seed), settings: settings}
	founder := n.Join(nil)
	if err := n.World.Expect(time.Minute, func() bool { return founder.Node != nil || founder.Err != nil }); err != nil {
		return n, n.World.Explain(fmt.Errorf("the founder has not started: %w", err))
	}
	return n, founder.Err
}

// Join starts a new peer with an invite, and returns before it has joined.
func (n *Net) Join(invite *charter.Invite) *Peer { return n.JoinWith(invite, Setup{}) }

// JoinWith is Join for a peer that is set up otherwise.
func (n *Net) JoinWith(invite *charter.Invite, setup Setup) *Peer {
	p := &Peer{Disk: &store.Memory{}, Setup: setup, net: n, invite: invite}
	p.Key, p.ID = n.World.NewKey()
	n.Peers = append(n.Peers, p)
	p.Move()
	return p
}

// Grow starts peers all at once through the first live one, and waits for one
// right ring.
func (n *Net) Grow(peers int) error {
	live := n.Live()
	if len(live) == 0 {
		return errors.New("no peer is up")
	}
	invite := live[0].Node.Invite()
	for range peers {
		n.Join(&invite)
	}
	return n.Settle(joinTimeout)
}

// Move is Restart at a new address.
func (p *Peer) Move() {
	p.net.addrs++
	p.addr = fmt.Sprintf("/ip4/127.0.%d.1/tcp/%d", p.net.addrs/50_000, 1+p.net.addrs%50_000)
	p.Restart()
}

// Restart boots the peer from its disk.
func (p *Peer) Restart() {
	n := p.net
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], n.World.Random().Uint64())
	p.Host, p.Node = n.World.Boot(p.ID, p.addr), nil
	p.Host.Skew = time.Duration(n.World.Random().Int64N(int64(2*n.MaxSkew+1))) - n.MaxSkew
	p.Host.Status = p.status
	p.Host.Firewalled = p.Firewalled
	var membership node.Membership
	if membership, p.Err = node.Enrol(p.Disk, p.Key, p.invite, n.settings, rand.NewChaCha8(seed)); p.Err != nil {
		return
	}
	config := node.Config{
		Env: p.Host, Disk: p.Disk, Key: p.Key, Membership: membership, Refused: &refusal.Tally{}, JoinTimeout: joinTimeout,
		Mirror: p.Mirror, Wish: p.wish(), MaxClients: p.MaxClients,
	}
	if n.Wrap != nil {
		config.Env = n.Wrap(p.Host)
	}
	node.Start(config, func(started *node.Node, err error) { p.Node, p.Err = started, err })
}

// Destroy cuts the peer's power and discards its disk.
func (p *Peer) Destroy() {
	p.Host.Crash()
	p.Disk, p.Node = &store.Memory{}, nil
}

// SetFirewalled stops others from dialling the peer, or lets them again. Its connections stay.
func (p *Peer) SetFirewalled(firewalled bool) {
	p.Firewalled = firewalled
	p.Host.Firewalled = firewalled
}

// Up reports whether the peer has joined and not stopped since.
func (p *Peer) Up() bool { return p.Node != nil && !p.Host.Down() }

// Live lists the members that are up and not banned, oldest first.
func (n *Net) Live() []*Peer { return n.live(false) }

// Clients is Live for the clients.
func (n *Net) Clients() []*Peer { return n.live(true) }

func (n *Net) live(clients bool) []*Peer {
	var live []*Peer
	for _, p := range n.Peers {
		if p.Up() && p.Node.Banned() == nil && p.Node.Role.IsClient() == clients {
			live = append(live, p)
		}
	}
	return live
}

// ByPosition is Live in the order of the ring.
func (n *Net) ByPosition() []*Peer {
	return slices.SortedFunc(slices.Values(n.Live()), func(a, b *Peer) int {
		return cmp.Compare(a.Node.Ring.Self().Position, b.Node.Ring.Self().Position)
	})
}

// CheckRing reports the first way in which the running peers are not one right ring of those that can be
// dialled, with the others as its clients.
func (n *Net) CheckRing() error {
	var rings []*chordadapter.Ring
	for _, p := range n.Peers {
		switch {
		case p.Host.Down(), p.Node != nil && p.Node.Banned() != nil:
		case p.Err != nil:
			return sim.PeerError{Peer: p.ID, Err: p.Err}
		case p.Node == nil:
			return sim.PeerError{Peer: p.ID, Err: fmt.Errorf("%s is still joining", n.World.Name(p.ID))}
		case p.Client || p.Firewalled:
			if !p.Node.Ring.IsClient() || !p.Node.Ring.Connected() {
				return sim.PeerError{Peer: p.ID, Err: fmt.Errorf("%s is not yet a client with a gateway", n.World.Name(p.ID))}
			}
		default:
			rings = append(rings, p.Node.Ring)
		}
	}
	return simring.Check(rings)
}

// Settle runs until CheckRing passes, for at most the given virtual time.
func (n *Net) Settle(limit time.Duration) error {
	if err := n.World.Settle(limit, n.CheckRing); err != nil {
		return fmt.Errorf("the ring is not whole: %w", err)
	}
	return nil
}
