// Package tap lets experiments and tests reach into real peers. A new peer looks for a Tap in
// its context, so that they start peers as any program does.
package tap

import (
	"context"
	"sync/atomic"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/loop"
)

// Tap serves many peers, which call its functions from their own goroutines. A
// nil Tap does nothing.
type Tap struct {
	// Wrap comes between each peer and its event loop.
	Wrap func(loop.Env) loop.Env
	// OnJoin is given each peer's node, and the way to run a function on its loop.
	OnJoin func(n *node.Node, post func(func()))
	// Sent counts the bytes that the peers hand to TCP.
	Sent atomic.Int64
}

type contextKey struct{}

// Into returns a context that taps the peers which are started with it.
func (t *Tap) Into(ctx context.Context) context.Context {
	return context.WithValue(ctx, contextKey{}, t)
}

// From returns the context's Tap, or nil.
func From(ctx context.Context) *Tap {
	t, _ := ctx.Value(contextKey{}).(*Tap)
	return t
}

// Joined announces a peer.
func (t *Tap) Joined(n *node.Node, post func(func())) {
	if t != nil {
		t.OnJoin(n, post)
	}
}

// Env returns the loop for a peer's node to use.
func (t *Tap) Env(env loop.Env) loop.Env {
	if t == nil {
		return env
	}
	return t.Wrap(env)
}

// Counter returns where a peer's host is to count the bytes that it sends.
func (t *Tap) Counter() *atomic.Int64 {
	if t == nil {
		return nil
	}
	return &t.Sent
}
