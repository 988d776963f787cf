package sim

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
)

// pollPeriod is how often a costly condition is checked.
const pollPeriod = 100 * time.Millisecond

// Run advances the clock by d.
func (w *World) Run(d time.Duration) { w.advance(d, func() bool { return false }) }

// RunUntil checks the condition after every event, for at most the given
// virtual time, and reports whether it came to hold. If not, Log gets a report.
func (w *World) RunUntil(limit time.Duration, condition func() bool) bool {
	held := w.advance(limit, condition)
	if !held {
		w.logTimeout(limit)
	}
	return held
}

// Await is RunUntil for a condition that is too costly to check after every
// event: it checks every tenth of a virtual second.
func (w *World) Await(limit time.Duration, condition func() bool) bool {
	for end := w.now + limit; !condition(); w.Run(pollPeriod) {
		if w.now >= end {
			w.logTimeout(limit)
			return false
		}
	}
	return true
}

// Expect is RunUntil for a condition that must come to hold. It also gives up
// when the world has stalled. Pass its error to Explain.
func (w *World) Expect(limit time.Duration, condition func() bool) error {
	watch := w.newWatchdog(limit)
	for !w.advance(min(samplePeriod, watch.end-w.now), condition) {
		if err := watch.check(); err != nil {
			return err
		}
	}
	return nil
}

// Settle is Await for a check that must come to pass. It also gives up when the
// world has stalled. Its error has the last result of the check, and a report.
func (w *World) Settle(limit time.Duration, check func() error) error {
	for watch := w.newWatchdog(limit); ; w.Run(pollPeriod) {
		cause := check()
		if cause == nil {
			return nil
		}
		if err := watch.check(); err != nil {
			return w.Explain(fmt.Errorf("%w: %w", err, cause))
		}
	}
}

func (w *World) advance(limit time.Duration, condition func() bool) bool {
	end := w.now + limit
	for !condition() {
		e := w.events.pop(end)
		if e == nil {
			w.now = end
			return false
		}
		w.now = e.at
		e.run()
	}
	return true
}

func (w *World) logTimeout(limit time.Duration) {
	if w.Log != nil {
		w.Log(w.Explain(timedOut(limit)))
	}
}

func timedOut(limit time.Duration) error { return errkind.Timeout("timed out after %s", limit) }
