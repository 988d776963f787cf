package messaging

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// Broadcast is a message, and how far it is to go.
type Broadcast struct {
	Topic string
	Data  []byte
	// Reducer, if set, gives and merges the replies in place of the topic's handler.
	Reducer string
	// Fraction is the share of the ring, clockwise from the sender. 0 is all.
	Fraction float64
	// Enough, if set, is the number of replies at which to stop widening.
	Enough int
}

func (m *Messenger) clean(b Broadcast) (_ Broadcast, err error) {
	b.Topic, err = CleanTopic(b.Topic)
	switch {
	case !(b.Fraction >= 0 && b.Fraction <= 1):
		err = errkind.Invalid("the fraction is %v: use up to 1, such as 0.25 for a quarter of the ring", b.Fraction)
	case b.Enough < 0:
		err = errkind.Invalid("enough is %d: use a number of replies, or 0 to ask all at once", b.Enough)
	case b.Reducer != "" && !m.Services.HasReducer(b.Reducer):
		err = errkind.Invalid("this peer has no reducer %q: register it here too, to merge the last replies", b.Reducer)
	case !m.Ring.Connected():
		err = errNotConnected
	}
	if b.Fraction == 0 {
		b.Fraction = 1
	}
	return b, errors.Join(err, service.CheckData("broadcast", b.Data))
}

// Broadcast delivers a message once to each peer of its scope, this one included, and
// gives their replies within the timeout. Cancel holds back what has not yet been sent.
func (m *Messenger) Broadcast(b Broadcast, timeout time.Duration, done func(service.Outcome, error)) (cancel func()) {
	b, err := m.clean(b)
	var wait time.Duration
	if err == nil {
		wait, err = m.reserve(b, min(maxPacing, timeout/2))
	}
	if err != nil {
		return m.Env.After(0, func() { done(service.Outcome{}, err) })
	}
	w := &widening{env: m.Env, ring: m.Ring, services: m.Services, b: b, deadline: loop.NewDeadline(m.Env, min(timeout, service.MaxTimeout)), done: done}
	w.once.SetTimer(m.Env, wait, func() { m.begin(w) })
	return w.finish
}

// begin signs a broadcast whose turn has come, and sends it to its first stretch.
func (m *Messenger) begin(w *widening) {
	signed, message, err := m.sign(w.b)
	if err != nil {
		w.once.Do(func() { w.done(service.Outcome{}, err) })
		return
	}
	_, _ = m.senders.admit(message, m.Env.Now()) // so that a replay is not delivered here; the pace keeps it within the limit
	w.newSpread = func(done func(*pb.Replies)) *spread { return m.newSpread(signed, message, w.deadline.Left(), done) }
	first := w.start()
	m.offer(signed)
	m.deliver(message, false, w.deadline.Left(), first.expectOwn())
}

// reserve returns how long a broadcast must wait for its turn. One that would wait longer
// than allowed is refused, and costs nothing.
func (m *Messenger) reserve(b Broadcast, allowed time.Duration) (time.Duration, error) {
	now := m.Env.Now()
	turn := m.pace.ReserveN(now, costOf(b.Data))
	wait := turn.DelayFrom(now)
	if wait > allowed {
		turn.CancelAt(now)
		return 0, errkind.Mark(errkind.ErrBusy, fmt.Errorf("%w: try again in %s", errFlood, wait.Round(leastCost)))
	}
	return wait, nil
}
