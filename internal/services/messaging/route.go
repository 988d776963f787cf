package messaging

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errNotOwner = errors.New("this peer does not own that key at the moment")

// Route gives a message to the handler of a key's owner, and returns its reply. While
// the key has no live owner it waits for the ring to give it one.
func (m *Messenger) Route(key chordadapter.Key, topic string, data []byte, timeout time.Duration, done func(service.Answer, error)) (cancel func()) {
	topic, err := CleanTopic(topic)
	if err = errors.Join(err, service.CheckData("message", data)); err != nil {
		return m.Env.After(0, func() { done(service.Answer{}, err) })
	}
	request := &pb.RouteRequest{Key: uint64(key), Topic: topic, Data: data, Nonce: m.Env.Random() | 1}
	r := &routing{env: m.Env, ring: m.Ring, services: m.Services, request: request, deadline: loop.NewDeadline(m.Env, min(timeout, service.MaxTimeout)), done: done}
	r.findOwner()
	return func() { r.cancelled = true }
}

type routing struct {
	env       loop.Timers
	ring      *chordadapter.Ring
	services  *service.Registry
	request   *pb.RouteRequest
	deadline  loop.Deadline
	cancelled bool
	done      func(service.Answer, error)
}

func (r *routing) findOwner() {
	r.ring.Lookup(chordadapter.Key(r.request.Key), r.deadline.Left(), func(at chordadapter.Location, err error) {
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
	r.request.TimeoutMs = service.Millis(r.deadline.Left())
	r.ring.Call(owner, wire.Route, wire.Encode(r.request), r.deadline.Left(), wire.Reply(func(h *pb.Replies, err error) {
		if err != nil {
			r.retry(fmt.Errorf("%s: %w", owner.ID, err))
			return
		}
		outcome := r.services.Conclude("", nil, h)
		if outcome.Unregistered > 0 {
			err = errkind.Mark(errkind.ErrNotFound, fmt.Errorf("the key's owner, %s, has no handler for the topic %q: set one on every peer", owner.ID, r.request.Topic))
		} else if outcome.Failure != "" {
			err = fmt.Errorf("the handler failed %s", outcome.Failure)
		}
		r.done(service.Answer{From: owner.ID, Value: outcome.Value()}, err)
	}))
}

func (r *routing) retry(cause error) {
	if pause := r.ring.Patience() / 2; r.deadline.Left() > 2*pause {
		r.env.After(pause, r.findOwner)
		return
	}
	r.done(service.Answer{}, errkind.Timeout("the key's owner did not answer in time, and may or may not have had the message (%w)", cause))
}

func (m *Messenger) handleRoute(from peer.ID, request *pb.RouteRequest, respond wire.Responder) {
	err := service.CheckData("message", request.Data)
	if !m.Ring.Owned().Contains(chordadapter.Key(request.Key)) {
		err = errNotOwner
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	call := service.Request{From: from, Name: request.Topic, Data: request.Data, Timeout: service.Duration(request.TimeoutMs)}
	m.Services.Deliver(service.CallID{Method: wire.Route, From: from, Nonce: request.Nonce}, call, func(h *pb.Replies) { respond.Send(h) })
}
