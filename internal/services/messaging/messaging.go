// Package messaging carries applications' messages: signed broadcasts whose replies
// return along the same tree, and requests to a key's owner.
package messaging

import (
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// Parts are what a messenger is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Services *service.Registry
	Key      crypto.PrivKey
	Network  trust.NetworkID
	IsBanned func(peer.ID) bool
	Refused  *refusal.Tally
}

// Messenger is one peer's part, used on the event loop.
type Messenger struct {
	Parts
	// OnBroadcast, if set, is told of each broadcast once.
	OnBroadcast func(Message)
	// OnSigned, if set, is also given it in the form that Hear takes.
	OnSigned func(encoded []byte)

	senders   senders
	pace      *rate.Limiter
	lastStamp int64
	// These count the broadcasts that this peer is passing on.
	spreading, spreadingBytes int
}

// New attaches a messenger to a ring.
func New(parts Parts) *Messenger {
	m := &Messenger{Parts: parts, senders: newSenders(), pace: newBucket(1, burst)}
	wire.Handle(m.Env, wire.Spread, m.handleSpread)
	wire.Handle(m.Env, wire.Route, m.handleRoute)
	return m
}

// CleanTopic allows the empty topic, which is that of the command `broadcast`.
func CleanTopic(topic string) (string, error) {
	if topic == "" {
		return "", nil
	}
	return service.CleanName("topic", topic)
}
