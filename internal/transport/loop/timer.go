package loop

import "time"

// Timers is the part of an Env that runs functions later.
type Timers interface {
	After(d time.Duration, f func()) (cancel func())
}

// Scheduler is the part of an Env that alarms need.
type Scheduler interface {
	Clock
	Timers
}

// Alarm runs one function at the earliest time that anyone has asked for, so
// that periodic work can also be hurried along by events.
type Alarm struct {
	env    Scheduler
	ring   func()
	due    time.Time
	cancel func() // nil while the alarm is not set
}

// NewAlarm returns an alarm that is not yet set.
func NewAlarm(env Scheduler, ring func()) *Alarm {
	return &Alarm{env: env, ring: ring}
}

// Within makes the alarm go off after d, unless it is set to go off sooner.
func (a *Alarm) Within(d time.Duration) {
	due := a.env.Now().Add(d)
	if a.cancel != nil && !due.Before(a.due) {
		return
	}
	a.Stop()
	a.due = due
	a.cancel = a.env.After(d, func() {
		a.cancel = nil
		a.ring()
	})
}

// Stop unsets the alarm.
func (a *Alarm) Stop() {
	if a.cancel != nil {
		a.cancel()
		a.cancel = nil
	}
}
