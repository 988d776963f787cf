package peer

import (
	"context"
	"time"
)

type outcome[T any] struct {
	value T
	err   error
}

// await starts an activity on the loop and waits for its outcome. The activity's
// timeout ends a little before the context, so that its own answer gets through:
// a partial ranking, or an error that names the cause.
func await[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(timeout time.Duration, done func(T, error))) (none T, _ error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		timeout = time.Until(deadline)
		timeout -= min(timeout/10, 250*time.Millisecond)
	}
	finished := make(chan outcome[T], 1)
	p.env.Post(func() { start(timeout, func(value T, err error) { finished <- outcome[T]{value, err} }) })
	select {
	case o := <-finished:
		return o.value, o.err
	case <-ctx.Done():
		return none, ctx.Err()
	case <-p.env.Done():
		return none, ErrClosed
	}
}

// awaitAsMember is await for what a banned peer cannot do.
func awaitAsMember[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(T, error))) (none T, _ error) {
	return await(ctx, p, timeout, func(timeout time.Duration, done func(T, error)) {
		if err := p.node.Banned(); err != nil {
			done(none, err)
			return
		}
		start(timeout, done)
	})
}

func awaitError(ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(error))) error {
	_, err := awaitAsMember(ctx, p, timeout, func(timeout time.Duration, done func(struct{}, error)) {
		start(timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}

// awaitOrCancel is for a long activity, which must not outlive the call.
func awaitOrCancel[T any](ctx context.Context, p *Peer, timeout time.Duration, start func(time.Duration, func(T, error)) (cancel func())) (T, error) {
	cancel := func() {} // touched only on the loop
	defer p.env.Post(func() { cancel() })
	return awaitAsMember(ctx, p, timeout, func(timeout time.Duration, done func(T, error)) { cancel = start(timeout, done) })
}

// onLoop runs f there, and fails only if the peer has stopped.
func (p *Peer) onLoop(f func()) error {
	_, err := await(context.Background(), p, 0, func(_ time.Duration, done func(struct{}, error)) {
		f()
		done(struct{}{}, nil)
	})
	return err
}
