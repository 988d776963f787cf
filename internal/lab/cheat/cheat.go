// Package cheat makes peers misbehave, for tests. A cheat runs the honest code,
// on an event loop that rewrites what it sends.
package cheat

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Env is a peer's event loop. It is honest until its fields are set, on that loop.
type Env struct {
	loop.Env
	// Request rewrites the body of a call.
	Request func(method uint8, body []byte) []byte
	// Reply rewrites the message in the reply to a request.
	Reply func(method uint8, request, reply []byte) []byte
}

// Call implements loop.Env.
func (e *Env) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	if e.Request != nil {
		body = e.Request(method, body)
	}
	e.Env.Call(to, addrs, method, body, timeout, done)
}

// Send implements loop.Env.
func (e *Env) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	if e.Request != nil {
		body = e.Request(method, body)
	}
	e.Env.Send(to, addrs, method, body)
}

// Handle implements loop.Env.
func (e *Env) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.Env.Handle(method, func(from peer.ID, request []byte, reply func([]byte)) {
		handler(from, request, func(answer []byte) {
			if e.Reply != nil && from != e.Self() && wire.Verdict(answer, nil) == nil {
				answer = append(answer[:1:1], e.Reply(method, request, answer[1:])...)
			}
			reply(answer)
		})
	})
}

// Gang keeps the loops of a network's peers, so that any of them can turn.
type Gang struct{ envs sync.Map }

// Wrap is for a network's peers to start with.
func (g *Gang) Wrap(env loop.Env) loop.Env {
	wrapped := &Env{Env: env}
	g.envs.Store(env.Self(), wrapped)
	return wrapped
}

// Of returns the loop of a peer that has started.
func (g *Gang) Of(id peer.ID) *Env {
	env, _ := g.envs.Load(id)
	return env.(*Env)
}

// Edit changes an encoded message, or leaves alone what is none.
func Edit[T any, P wire.Message[T]](data []byte, change func(P)) []byte {
	message, err := wire.Decode[T, P](data)
	if err != nil {
		return data
	}
	change(message)
	return wire.Encode(message)
}
