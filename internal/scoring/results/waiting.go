package results

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const maxWaiting = 4096

// waiting holds callbacks until their conditions hold.
type waiting struct{ waiters []*waiter }

type waiter struct {
	ready func() bool
	once  loop.Once
	done  func()
}

// add calls done when ready holds, which may be at once, and at the latest after the timeout.
func (w *waiting) add(timers loop.Timers, timeout time.Duration, ready func() bool, done func()) {
	w.waiters = slices.DeleteFunc(w.waiters, func(other *waiter) bool { return other.once.Done() })
	if timeout <= 0 || len(w.waiters) >= maxWaiting || ready() {
		done()
		return
	}
	added := &waiter{ready: ready, done: done}
	added.once.SetTimer(timers, timeout, func() { added.once.Do(done) })
	w.waiters = append(w.waiters, added)
}

// review is for whenever a condition may have come to hold.
func (w *waiting) review() {
	for _, each := range slices.Clone(w.waiters) {
		if !each.once.Done() && each.ready() {
			each.once.Do(each.done)
		}
	}
}
