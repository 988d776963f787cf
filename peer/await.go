package peer

import (
	"context"
	"time"

	"github.com/powerring/powerring/internal/transport/p2p"
)

type outcome[T any] struct {
	value T
	err   error
}

// await starts an operation on the peer's loop and waits for its outcome.
func await[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(timeout time.Duration, done func(T, error))) (T, error) {
	return p2p.Await(ctx, p.env, timeout, start)
}

// awaitUnlessBanned is await for what a banned peer cannot do.
func awaitUnlessBanned[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(T, error))) (none T, _ error) {
	return await(ctx, p, timeout, func(timeout time.Duration, done func(T, error)) {
		if err := p.node.Banned(); err != nil {
			done(none, err)
			return
		}
		start(timeout, done)
	})
}

func awaitError(ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(error))) error {
	_, err := awaitUnlessBanned(ctx, p, timeout, func(timeout time.Duration, done func(struct{}, error)) {
		start(timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}

// awaitOrCancel is awaitCancellable for what needs the ring now. It fails at once on a client that is cut off.
func awaitOrCancel[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(T, error)) (cancel func())) (none T, _ error) {
	return awaitCancellable(ctx, p, timeout, func(timeout time.Duration, done func(T, error)) func() {
		if err := p.node.CutOff(); err != nil {
			return p.env.After(0, func() { done(none, err) })
		}
		return start(timeout, done)
	})
}

// awaitCancellable is for a long activity, which must not outlive the call.
func awaitCancellable[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(T, error)) (cancel func())) (T, error) {
	cancel := func() {} // touched only on the loop
	defer p.env.Post(func() { cancel() })
	return awaitUnlessBanned(ctx, p, timeout, func(timeout time.Duration, done func(T, error)) { cancel = start(timeout, done) })
}

// onLoop runs f there, and fails only if the peer has stopped.
func (p *Peer) onLoop(f func()) error { return p.env.Do(context.Background(), f) }
