package sim

import "time"

type event struct {
	at     time.Duration
	serial uint64 // orders events of the same instant
	host   *Host  // nil for the scenario's own events
	f      func() // nil once cancelled
}

func (e *event) cancel() { e.f = nil }

func (e *event) run() {
	switch {
	case e.f == nil || e.host != nil && e.host.down:
	case e.host != nil && e.host.paused:
		e.host.backlog = append(e.host.backlog, e)
	default:
		e.f()
	}
}
