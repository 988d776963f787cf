package messaging

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/aggregate"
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
	case !m.Ring.Joined():
		err = errNotMember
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
	w := &widening{Messenger: m, b: b, deadline: loop.NewDeadline(m.Env, min(timeout, service.MaxTimeout)), done: done}
	w.stopTimer = m.Env.After(wait, w.begin)
	return w.finish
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

// widening sends one broadcast to stretch after stretch of the ring, each as long as all
// before it. So no peer gets it twice, and about twice as many get it as must at most.
type widening struct {
	*Messenger
	b         Broadcast
	signed    *pb.Spread
	message   Message
	deadline  loop.Deadline
	covered   float64
	stretches []*spread
	impatient bool // some stretch has stalled
	stopTimer func()
	done      func(service.Outcome, error) // nil once called
}

func (w *widening) begin() {
	var err error
	if w.signed, w.message, err = w.sign(w.b); err != nil {
		w.done(service.Outcome{}, err)
		w.done = nil
		return
	}
	_, _ = w.senders.admit(w.message, w.Env.Now()) // so that a replay is not delivered here; the pace keeps it within the limit
	w.covered = w.b.Fraction
	if size, _ := w.Ring.Size(); w.b.Enough > 0 {
		w.covered = min(w.covered, float64(w.b.Enough)/float64(size))
	}
	w.next().from(w.limit(), false)
}

// next begins a stretch. One with a slow peer in it does not hold up the widening for long.
func (w *widening) next() *spread {
	s := w.newSpread(w.signed, w.message, w.deadline.Left(), func(*pb.Replies) { w.review(false) })
	if w.stretches = append(w.stretches, s); w.b.Enough > 0 {
		w.stopTimer()
		w.stopTimer = w.Env.After(aggregate.TreeTimeout(w.Ring, 0), func() { w.review(true) })
	}
	return s
}

// limit is the first key beyond what is covered. For the whole ring that is the sender's own.
func (w *widening) limit() chordadapter.Key {
	if w.covered >= 1 {
		return w.Ring.Self().Position
	}
	return w.Ring.Self().Position + max(chordadapter.Key(w.covered*(1<<64)), 1)
}

func (w *widening) review(stalled bool) {
	var answered uint64
	var open bool
	for _, s := range w.stretches {
		answered, open = answered+s.replies.Answered, open || s.done != nil
	}
	w.impatient = w.impatient || stalled
	switch enough := w.b.Enough > 0 && answered >= uint64(w.b.Enough); {
	case w.done == nil:
	case enough && (!open || w.impatient), !open && (w.covered >= w.b.Fraction || w.deadline.Passed()):
		w.finish()
	case w.covered < w.b.Fraction && (stalled || w.stretches[len(w.stretches)-1].done == nil):
		start, s := w.limit(), w.next()
		w.covered, s.pending = min(2*w.covered, w.b.Fraction), 1
		s.takeOver(start-1, w.limit(), 0)
	case stalled:
		w.stopTimer = w.Env.After(w.Ring.Patience(), func() { w.review(true) })
	}
}

func (w *widening) finish() {
	done, all := w.done, &pb.Replies{}
	if done == nil {
		return
	}
	w.done = nil
	w.stopTimer()
	for _, s := range w.stretches {
		s.giveUp() // if it is still open
		all = w.Services.Merge(w.b.Reducer, w.b.Data, all, s.replies)
	}
	done(w.Services.Conclude(w.b.Reducer, w.b.Data, all), nil)
}
