package p2p

import (
	"context"
	"errors"
	"time"
)

// ErrStopped is the outcome of an operation on a loop that has stopped.
var ErrStopped = errors.New("the peer has stopped")

// Await starts an operation on the loop, from another goroutine, and waits for its outcome.
//
// The operation gets the given timeout, unless the context has a deadline. It then ends a little
// before that, so that its own answer gets through: a partial ranking, or an error that names the cause.
func Await[T any](ctx context.Context, e *Env, timeout time.Duration, start func(timeout time.Duration, done func(T, error))) (none T, _ error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		timeout = time.Until(deadline)
		timeout -= min(timeout/10, 250*time.Millisecond)
	}
	type outcome struct {
		value T
		err   error
	}
	finished := make(chan outcome, 1)
	e.Post(func() {
		start(timeout, func(value T, err error) {
			select {
			case finished <- outcome{value, err}:
			default: // a repeated callback must not block the loop
			}
		})
	})
	select {
	case o := <-finished:
		return o.value, o.err
	case <-ctx.Done():
		return none, ctx.Err()
	case <-e.Done():
		return none, ErrStopped
	}
}

// Do runs f on the loop, from another goroutine, and waits for it.
func (e *Env) Do(ctx context.Context, f func()) error {
	_, err := Await(ctx, e, 0, func(_ time.Duration, done func(struct{}, error)) {
		f()
		done(struct{}{}, nil)
	})
	return err
}
