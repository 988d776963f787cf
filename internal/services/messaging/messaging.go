// Package messaging carries applications' messages: signed broadcasts whose replies
// return along the same tree, and letters to a key's owner.
package messaging

import (
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// Parts are what a courier is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Services *service.Registry
	Key      crypto.PrivKey
	Network  trust.NetworkID
	IsBanned func(peer.ID) bool
	Refused  *refusal.Tally
}

// Courier is one peer's part, used on the event loop.
type Courier struct {
	Parts
	// OnNotice, if set, is told of each broadcast once.
	OnNotice func(Notice)

	senders   senders
	pace      allowance
	lastStamp int64
	// These count the broadcasts that this peer is passing on.
	spreading, spreadingBytes int
}

// New attaches a courier to a ring.
func New(parts Parts) *Courier {
	c := &Courier{Parts: parts, senders: newSenders()}
	wire.Handle(c.Env, wire.Spread, c.handleSpread)
	wire.Handle(c.Env, wire.Route, c.handleLetter)
	return c
}

// CleanTopic allows the empty topic, which is that of the command `broadcast`.
func CleanTopic(topic string) (string, error) {
	if topic == "" {
		return "", nil
	}
	return service.CleanName("topic", topic)
}
