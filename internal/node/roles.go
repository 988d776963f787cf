package node

import (
	"cmp"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node/follower"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// returnTime is how long a client that has run before waits for its gateways, before it starts without them.
const returnTime = 2 * time.Second

// roles carries out what the role machine decides.
type roles struct {
	ring      *chordadapter.Ring
	seeds     []chordadapter.Contact
	following follower.Parts
	gateway   *gateway.Gateway
	// joined runs once the peer is in the ring, and onRole whenever it takes a role.
	joined func(done func())
	onRole func(client bool)

	// follower is nil unless the peer is a client.
	follower *follower.Follower
}

func (n *Node) attachRoles(config Config) {
	n.Gateway = gateway.New(gateway.Parts{Env: n.env, Ring: n.Ring, Epochs: n.Epochs, Charters: &n.charters, Limit: *cmp.Or(config.MaxClients, new(gateway.DefaultLimit))})
	n.roles = &roles{
		ring: n.Ring, seeds: n.invite.Seeds, gateway: n.Gateway, onRole: config.onRole,
		following: follower.Parts{
			Env: n.env, Ring: n.Ring, Epochs: n.Epochs, Charters: &n.charters, Key: n.key, Network: n.charter.Network,
			Refused: n.Refused, OnBroadcast: n.Messenger.Hear,
		},
		joined: func(done func()) {
			ready := loop.Join(2, func(error) { done() })
			n.ringSaver.Flush(func() { ready(nil) })
			n.Epochs.Join(func() { ready(nil) })
		},
	}
	n.Role = role.New(n.env, n.Ring, n.roles, config.Wish)
	n.Replicas.Sign = func(ratings []trust.Rating) ([]*trust.Record, error) {
		return trust.Sign(n.key, n.charter.Network, ratings)
	}
	n.Messenger.OnSigned = n.Gateway.Broadcast
	n.Epochs.OnEpoch(n.Gateway.Changed)
}

// JoinRing implements role.Peer.
func (r *roles) JoinRing(timeout time.Duration, done func(error)) {
	r.ring.Start(r.seeds, timeout, func(err error) {
		if err != nil {
			done(err)
			return
		}
		r.stopFollowing()
		r.onRole(false)
		r.joined(func() { done(nil) })
	})
}

// LeaveRing implements role.Peer.
func (r *roles) LeaveRing(done func()) {
	r.ring.Leave(done)
	r.gateway.Changed()
}

// Follow implements role.Peer. Only a new peer fails for want of gateways. One that has run before has an
// epoch to serve, and can keep ratings until it reaches them.
func (r *roles) Follow(timeout time.Duration, done func(error)) {
	if r.ring.Placed() || r.ring.IsClient() {
		timeout = min(timeout, returnTime)
		started := done
		done = func(error) { started(nil) }
	}
	r.onRole(true)
	r.follower = follower.Start(r.following, r.seeds, timeout, done)
}

func (r *roles) stopFollowing() {
	if r.follower != nil {
		r.follower.Stop()
		r.follower = nil
	}
}

// Gateways lists the members through which a client takes part.
func (n *Node) Gateways() []peer.ID {
	ids := []peer.ID{}
	if n.roles.follower != nil {
		for _, m := range n.roles.follower.Gateways() {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// CutOff returns an error while the peer is a client that has for some time reached no member.
func (n *Node) CutOff() error {
	if n.roles.follower == nil || n.Ring.Connected() {
		return nil
	}
	return errkind.Mark(errkind.ErrUnavailable, n.roles.follower.Trouble())
}

// CheckMember refuses, on a client, what only a member can do. The text says what that is, and why.
func (n *Node) CheckMember(text string) error {
	if !n.Role.IsClient() {
		return nil
	}
	return errkind.Mark(errkind.ErrClient, fmt.Errorf("%s: use a member for that\nThis peer is a client because %s", text, n.Role.Reason()))
}
