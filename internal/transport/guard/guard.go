// Package guard stands between a node and its event loop. It keeps banned peers
// out, and holds every other sender to a share of this peer's time.
package guard

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Node is what the guard needs to know of its peer.
type Node interface {
	IsBanned(peer.ID) bool
	// ToldBanned is told of a peer which says that this one is banned.
	ToldBanned(by peer.ID, addrs []string)
	// Position is this peer's key on the ring.
	Position() uint64
}

// Env is a guarded event loop.
type Env struct {
	loop.Env
	node    Node
	refused *refusal.Tally
	budgets budgets
}

// New guards an event loop.
func New(env loop.Env, node Node, refused *refusal.Tally) *Env {
	return &Env{Env: env, node: node, refused: refused, budgets: budgets{buckets: map[account]*rate.Limiter{}}}
}

// blocked leaves a banned peer the means to learn that it is, or no longer is.
func (e *Env) blocked(id peer.ID, method uint8) bool {
	return e.node.IsBanned(id) && method != wire.News && method != wire.Charter
}

// Call implements loop.Env.
func (e *Env) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	if e.blocked(to, method) {
		e.After(0, func() { done(nil, fmt.Errorf("%w: it is banned", loop.ErrUnreachable)) })
		return
	}
	if method != wire.Lookup && method != wire.Ping && method != wire.Follow { // which every member, joiner or client soon sends
		e.Env.Call(to, addrs, method, body, timeout, done)
		return
	}
	e.Env.Call(to, addrs, method, body, timeout, func(reply []byte, err error) {
		if errors.Is(wire.Verdict(reply, err), wire.ErrBanned) {
			e.node.ToldBanned(to, addrs)
		}
		done(reply, err)
	})
}

// Send implements loop.Env.
func (e *Env) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	if !e.blocked(to, method) {
		e.Env.Send(to, addrs, method, body)
	}
}

// Handle implements loop.Env.
func (e *Env) Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte))) {
	e.Env.Handle(method, func(from peer.ID, body []byte, reply func([]byte)) {
		payer, began := account{from, method}, e.Now()
		switch {
		case from == e.Self():
			handler(from, body, reply)
		case e.blocked(from, method):
			e.refused.Count(refusal.Banned, from)
			wire.Responder(reply).Refuse(wire.ErrBanned)
		case !e.budgets.allows(payer, began):
			e.refused.Count(refusal.Floods, from)
			wire.Responder(reply).Refuse(wire.ErrBusy)
		default:
			handler(from, body, func(answer []byte) {
				e.budgets.charge(payer, e.Now(), byteCost*time.Duration(len(answer)))
				reply(answer)
			})
			e.budgets.charge(payer, e.Now(), e.costOf(method, body)+min(e.Now().Sub(began), maxTimeCost))
		}
	})
}

// costOf estimates the work that a request causes beyond its handler.
func (e *Env) costOf(method uint8, body []byte) time.Duration {
	cost := requestCost + byteCost*time.Duration(len(body))
	switch method {
	case wire.Explain, wire.Offer, wire.Propose, wire.DialBack:
		return cost + heavyCost
	case wire.Await:
		// A nonce starts a comparison with every manager. Without one, it only asks how far behind the scores are.
		if request, err := wire.Decode[pb.Await](body); err != nil || request.Nonce != 0 {
			return cost + waitCost
		}
	case wire.Collect:
		// A watch announces only one round in sixteen, and the others set nobody going.
		if request, err := wire.Decode[pb.Collect](body); err != nil || request.Announce {
			return cost + heavyCost
		}
	case wire.Broadcast:
		message, _ := wire.Decode[pb.Broadcast](body) // a malformed one has the limit 0
		return cost + e.costOfShare(message.GetLimit())
	case wire.Publish:
		message, _ := wire.Decode[pb.Publish](body) // likewise
		return cost + e.costOfShare(message.GetLimit())
	case wire.Spread:
		message, _ := wire.Decode[pb.Spread](body) // likewise
		return cost + e.costOfShare(message.GetLimit())
	}
	return cost
}

// costOfShare falls from relay to relay, as each passes on a smaller part of the ring than
// it was given. So one sender's flood does not use up what the relays may send.
func (e *Env) costOfShare(limit uint64) time.Duration {
	part := float64(limit-e.node.Position()-1) / (1 << 64)
	return time.Duration(part * float64(broadcastCost))
}
