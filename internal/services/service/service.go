// Package service runs an application's reducers and handlers for a peer. They run off
// the event loop, within bounds, and once for each request even if the request is repeated.
package service

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

const (
	// MaxData bounds a request's data and one peer's answer.
	MaxData = 256 << 10
	// MaxTimeout bounds how long a peer works on a request, or keeps its answer.
	MaxTimeout = time.Minute
)

// Request is what an application's code is given.
type Request struct {
	// From is authentic, except in an aggregation.
	From peer.ID
	// Name is the topic, or the reducer's name.
	Name    string
	Data    []byte
	Timeout time.Duration
}

// Job answers a request. An empty answer counts as no answer.
type Job func(Request) ([]byte, error)

// Reducer is a Job whose answers can be merged. Merge runs on the loop.
type Reducer struct {
	Local Job
	Merge func(arg, a, b []byte) ([]byte, error)
	// OnLoop runs Local on the loop too. It is for this module's own reducers, which never block.
	OnLoop bool
}

// Registry is used on the event loop.
type Registry struct {
	env      loop.Env
	reducers map[string]Reducer
	handlers map[string]Job
	calls    calls
}

// New returns an empty registry.
func New(env loop.Env) *Registry {
	return &Registry{env: env, reducers: map[string]Reducer{}, handlers: map[string]Job{}, calls: newCalls(env)}
}

// Register sets the reducer of a name.
func (r *Registry) Register(name string, reducer Reducer) { r.reducers[name] = reducer }

// Handle sets the handler of a topic.
func (r *Registry) Handle(topic string, handler Job) { r.handlers[topic] = handler }

// HasReducer reports whether a reducer has the name.
func (r *Registry) HasReducer(name string) bool { return r.reducers[name].Local != nil }

// Contribute gives this peer's value for a reducer. It may call done before it returns.
func (r *Registry) Contribute(id CallID, request Request, done func(*pb.Replies)) {
	if reducer := r.reducers[request.Name]; reducer.OnLoop {
		done(runJob(r.env.Self(), reducer.Local, request))
	} else {
		r.calls.once(id, reducer.Local, request, done)
	}
}

// Deliver gives a message to its topic's handler. It may call done before it returns.
func (r *Registry) Deliver(id CallID, request Request, done func(*pb.Replies)) {
	r.calls.once(id, r.handlers[request.Name], request, done)
}

func runJob(self peer.ID, job Job, request Request) *pb.Replies {
	request.Data = slices.Clone(request.Data)
	value, err := job(request)
	if err == nil {
		err = CheckData("answer", value)
	}
	switch {
	case err != nil:
		return Failed(1, self, err)
	case len(value) == 0:
		return &pb.Replies{Reached: 1}
	}
	return &pb.Replies{Reached: 1, Answered: 1, Answers: []*pb.Answer{{Peer: []byte(self), Value: slices.Clone(value)}}}
}

// Shielded turns a panic into an error. It is for an application's code, which runs on bytes that a peer sent.
func Shielded(f func() ([]byte, error)) (_ []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the application panicked: %v", cause)
		}
	}()
	return f()
}

// CheckData refuses a request's data, or an answer, that is over the limit.
func CheckData(what string, data []byte) error {
	if len(data) > MaxData {
		return errkind.Invalid("the %s has %d bytes and the limit is 256 KiB: send it in parts", what, len(data))
	}
	return nil
}

// CleanName is trust.CleanName, with its error marked as invalid input.
func CleanName(what, name string) (string, error) {
	name, err := trust.CleanName(name)
	if err != nil {
		return "", errkind.Invalid("%s: %w", what, err)
	}
	return name, nil
}

// Millis encodes a timeout for the wire, clamped from 0 to MaxTimeout.
func Millis(d time.Duration) uint32 { return uint32(min(max(d, 0), MaxTimeout).Milliseconds()) }

// Duration is the inverse of Millis.
func Duration(ms uint32) time.Duration { return min(time.Duration(ms)*time.Millisecond, MaxTimeout) }
