package loop

import "time"

// Once ends an operation that several events race to end, such as a reply, a
// timeout and a cancellation. Only the first counts. It also holds the
// operation's timer, so that none outlives it. The zero value is ready.
type Once struct {
	done      bool
	stopTimer func()
}

// Do stops the timer and calls f, unless the operation has already ended.
func (o *Once) Do(f func()) {
	if !o.done {
		o.Cancel()
		f()
	}
}

// Cancel ends the operation without a callback.
func (o *Once) Cancel() {
	o.done = true
	o.clearTimer()
}

// Done reports whether the operation has ended.
func (o *Once) Done() bool { return o.done }

// SetTimer runs f after d, unless the operation ends first. It replaces the previous timer.
func (o *Once) SetTimer(env Timers, d time.Duration, f func()) {
	o.clearTimer()
	if !o.done {
		o.stopTimer = env.After(d, f)
	}
}

func (o *Once) clearTimer() {
	if o.stopTimer != nil {
		o.stopTimer()
		o.stopTimer = nil
	}
}
