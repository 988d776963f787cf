package messaging

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errNotOwner = errors.New("this peer does not own that key at the moment")

// Route gives a message to the handler of a key's owner, and returns its reply. While
// the key has no live owner it waits for the ring to give it one.
func (c *Courier) Route(key chordadapter.Key, topic string, data []byte, timeout time.Duration, done func(service.Answer, error)) (cancel func()) {
	topic, err := CleanTopic(topic)
	if err = errors.Join(err, service.CheckData("message", data)); err != nil {
		return c.Env.After(0, func() { done(service.Answer{}, err) })
	}
	letter := &pb.RouteRequest{Key: uint64(key), Topic: topic, Data: data, Nonce: c.Env.Random() | 1}
	r := &routing{Courier: c, letter: letter, deadline: c.Env.Now().Add(min(timeout, service.MaxTimeout)), done: done}
	r.findOwner()
	return func() { r.cancelled = true }
}

type routing struct {
	*Courier
	letter    *pb.RouteRequest
	deadline  time.Time
	cancelled bool
	done      func(service.Answer, error)
}

func (r *routing) left() time.Duration { return r.deadline.Sub(r.Env.Now()) }

func (r *routing) findOwner() {
	r.Ring.Lookup(chordadapter.Key(r.letter.Key), r.left(), func(at chordadapter.Location, err error) {
		switch {
		case r.cancelled:
		case err != nil:
			r.retry(err)
		default:
			r.send(at.Responder)
		}
	})
}

func (r *routing) send(owner chordadapter.Member) {
	r.letter.TimeoutMs = service.Millis(r.left())
	r.Ring.Call(owner, wire.Route, wire.Encode(r.letter), r.left(), wire.Reply(func(h *pb.Replies, err error) {
		if err != nil {
			r.retry(fmt.Errorf("%s: %w", owner.ID, err))
			return
		}
		outcome := r.Services.Conclude("", nil, h)
		if outcome.Unregistered > 0 {
			err = errkind.Mark(errkind.ErrNotFound, fmt.Errorf("the key's owner, %s, has no handler for the topic %q: set one on every peer", owner.ID, r.letter.Topic))
		} else if outcome.Failure != "" {
			err = fmt.Errorf("the handler failed %s", outcome.Failure)
		}
		r.done(service.Answer{From: owner.ID, Value: outcome.Value()}, err)
	}))
}

func (r *routing) retry(cause error) {
	if pause := r.Ring.Patience() / 2; r.left() > 2*pause {
		r.Env.After(pause, r.findOwner)
		return
	}
	r.done(service.Answer{}, errkind.Timeout("the key's owner did not answer in time, and may or may not have had the message (%w)", cause))
}

func (c *Courier) handleLetter(from peer.ID, letter *pb.RouteRequest, respond wire.Responder) {
	err := service.CheckData("message", letter.Data)
	if !c.Ring.Owned().Contains(chordadapter.Key(letter.Key)) {
		err = errNotOwner
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	request := service.Request{From: from, Name: letter.Topic, Data: letter.Data, Timeout: service.Duration(letter.TimeoutMs)}
	c.Services.Deliver(service.CallID{Method: wire.Route, From: from, Nonce: letter.Nonce}, request, func(h *pb.Replies) { respond.Send(h) })
}
