package loop

import "time"

// Clock is the part of an Env that tells the time.
type Clock interface{ Now() time.Time }

// Deadline is the time by which an operation of several steps must end.
type Deadline struct {
	clock Clock
	at    time.Time
}

// NewDeadline returns the deadline that is a timeout from now.
func NewDeadline(clock Clock, timeout time.Duration) Deadline {
	return Deadline{clock, clock.Now().Add(timeout)}
}

// Left is the timeout for the next step. It is negative once the deadline has passed.
func (d Deadline) Left() time.Duration { return d.at.Sub(d.clock.Now()) }

// Passed reports whether no time is left.
func (d Deadline) Passed() bool { return d.Left() <= 0 }
