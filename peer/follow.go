package peer

import (
	"cmp"
	"context"
	"iter"
	"time"
)

// follow runs an activity on the loop for as long as the caller ranges over its values, of
// which a slow reader gets only the latest. An error ends it.
func follow[T any](ctx context.Context, p *Peer, start func(each func(T, error)) (stop func(), _ error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		latest := make(chan outcome[T], 1)
		// With no context, so that an activity that has begun is always stopped.
		stop, err := awaitUnlessBanned(context.Background(), p, 0, func(_ time.Duration, done func(func(), error)) {
			done(start(func(value T, err error) {
				select {
				case <-latest:
				default:
				}
				latest <- outcome[T]{value, cmp.Or(err, p.node.Banned())}
			}))
		})
		if err == nil {
			defer p.env.Post(stop)
		}
		for err == nil {
			select {
			case o := <-latest:
				if err = o.err; err == nil && !yield(o.value, nil) {
					return
				}
			case <-ctx.Done():
				err = ctx.Err()
			case <-p.env.Done():
				err = ErrClosed
			}
		}
		var none T
		yield(none, err)
	}
}
