package peer

import (
	"context"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/storage/charter"
)

// Role is how a peer takes part in its network. It follows from whether others can dial the peer, and can change while it runs.
type Role string

// The roles.
const (
	// RoleMember is a peer in the ring, which stores a share of the ratings and scores.
	RoleMember Role = "member"
	// RoleClient is a peer that only dials out, as from behind NAT. It takes part through three members,
	// its gateways. It rates and asks as a member does, and gets [ErrClient] for streams, values and attributes.
	RoleClient Role = "client"
)

// Role is the peer's present one. Unlike [Peer.Status] it never waits.
func (p *Peer) Role() Role {
	if p.client.Load() {
		return RoleClient
	}
	return RoleMember
}

// Client keeps the peer out of the ring, even if members can dial it. It needs a network to
// [Join]. Without this option, a peer becomes a client by itself whenever members cannot dial it.
func Client() Option { return wish(role.AlwaysClient) }

// StartAsMember has the peer enter the ring without first asking members to dial it, even if it was a client when it
// last ran. That revives a network whose members are all gone. The peer still steps down if others cannot dial it.
func StartAsMember() Option { return wish(role.StartAsMember) }

func wish(w role.Wish) Option {
	return func(c *config) error {
		if c.wish != role.Automatic && c.wish != w {
			return errkind.Invalid("a peer cannot both be a client and start as a member: leave one of the two out")
		}
		c.wish = w
		return nil
	}
}

// MaxClients sets how many clients, from 0 to 900, the peer serves while it is a member. It sends
// further ones to other members. The default is 500.
func MaxClients(n int) Option {
	return func(c *config) error {
		if n < 0 || n > gateway.MaxLimit {
			return errkind.Invalid("the number of clients is %d: use 0 to %d", n, gateway.MaxLimit)
		}
		c.maxClients = &n
		return nil
	}
}

// checkClient refuses what a peer that is always a client cannot be. Joins is false for one that would found a network.
func (c *config) checkClient(joins bool) error {
	switch {
	case c.wish != role.AlwaysClient:
		return nil
	case !joins:
		return errkind.Invalid("a client needs a network to join, and a network's first peer is always a member: give --join an invite, or leave --client out")
	case c.mirror:
		return errkind.Invalid("a client cannot be a mirror, as tables are streamed among members only: leave one of the two out")
	}
	return nil
}

// leadsOut reports whether an invite names another machine.
func leadsOut(invite *charter.Invite) bool {
	return invite != nil && len(invite.Seeds) > 0 && !invite.LoopbackOnly()
}

// What only members can do, and why.
const (
	noAttributes = "a client cannot publish attributes, as aggregates and searches count only members"
	noStreams    = "a client cannot send or receive streams, as their relays must be able to dial each other"
	noValues     = "a client cannot put or get values, as only members are in the overlay that keeps them"
)

// checkMember gives [ErrClient] on a client.
func (p *Peer) checkMember(ctx context.Context, refusal string) error {
	return awaitError(ctx, p, queryTimeout, func(_ time.Duration, done func(error)) { done(p.node.CheckMember(refusal)) })
}
