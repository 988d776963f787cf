// Package cheat makes peers misbehave, for tests. A cheat runs the honest code,
// on an event loop that rewrites what it sends.
package cheat

import (
	"bytes"
	"slices"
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
	// Withhold selects requests that are not sent. The peer's own code takes them for acknowledged.
	Withhold func(to peer.ID, method uint8) bool
	// Answer gives a reply before the peer's own code has seen the request, or nil to leave it to that.
	Answer func(method uint8) []byte
	// Unanswered are the methods whose requests get no reply.
	Unanswered []uint8
	// Acts counts the messages that it has changed or kept back, so that a test can tell that it has cheated.
	Acts int

	owed []func()
}

// Reform makes the loop honest again, and sends the replies that it has kept back.
func (e *Env) Reform() {
	for _, reply := range e.owed {
		reply()
	}
	*e = Env{Env: e.Env}
}

// note counts a message that is not the honest one.
func (e *Env) note(honest, sent []byte) []byte {
	if !bytes.Equal(honest, sent) {
		e.Acts++
	}
	return sent
}

// outgoing gives the body to send, unless the request is withheld.
func (e *Env) outgoing(to peer.ID, method uint8, body []byte) (_ []byte, withheld bool) {
	switch {
	case e.Withhold != nil && to != e.Self() && e.Withhold(to, method):
		e.Acts++
		return nil, true
	case e.Request != nil:
		return e.note(body, e.Request(method, body)), false
	}
	return body, false
}

// acknowledgement is the reply with an empty message.
func acknowledgement() (reply []byte) {
	wire.Responder(func(encoded []byte) { reply = encoded }).Send(nil)
	return reply
}

// Call implements loop.Env.
func (e *Env) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	body, withheld := e.outgoing(to, method, body)
	if withheld {
		e.After(0, func() { done(acknowledgement(), nil) })
		return
	}
	e.Env.Call(to, addrs, method, body, timeout, done)
}

// Send implements loop.Env.
func (e *Env) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	if body, withheld := e.outgoing(to, method, body); !withheld {
		e.Env.Send(to, addrs, method, body)
	}
}

// Handle implements loop.Env.
func (e *Env) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.Env.Handle(method, func(from peer.ID, request []byte, reply func([]byte)) {
		if e.Answer != nil && from != e.Self() && e.Answer(method) != nil {
			e.Acts++
			reply(append(acknowledgement(), e.Answer(method)...))
			return
		}
		handler(from, request, func(answer []byte) {
			switch {
			case from == e.Self():
			case slices.Contains(e.Unanswered, method):
				e.Acts++
				e.owed = append(e.owed, func() { reply(answer) })
				return
			case e.Reply != nil && wire.Verdict(answer, nil) == nil:
				answer = append(answer[:1:1], e.note(answer[1:], e.Reply(method, request, answer[1:]))...)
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

// EditReplies has a loop change its replies to one method, beside whatever it changes already.
func EditReplies[T any, P wire.Message[T]](e *Env, method uint8, change func(P)) {
	earlier := e.Reply
	e.Reply = func(m uint8, request, reply []byte) []byte {
		if earlier != nil {
			reply = earlier(m, request, reply)
		}
		if m != method {
			return reply
		}
		return Edit(reply, change)
	}
}
