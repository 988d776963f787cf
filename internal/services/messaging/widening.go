package messaging

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

// widening sends one broadcast to stretch after stretch of the ring, each as long as all
// before it. So no peer gets it twice, and at most about twice as many get it as must.
type widening struct {
	env       loop.Timers
	ring      *chordadapter.Ring
	services  *service.Registry
	newSpread func(done func(*pb.Replies)) *spread
	b         Broadcast
	deadline  loop.Deadline

	covered   float64 // the fraction of the ring
	stretches []*spread
	stalled   bool // some stretch has been slow
	once      loop.Once
	done      func(service.Outcome, error)
}

// start returns the first stretch, which begins at this peer.
func (w *widening) start() *spread {
	covered := w.b.Fraction
	if size, _ := w.ring.Size(); w.b.Enough > 0 {
		covered = min(covered, float64(w.b.Enough)/float64(size))
	}
	return w.widen(w.ring.Self().Position, covered)
}

// widen begins a stretch. One with a slow peer in it does not hold up the next for long.
func (w *widening) widen(after chordadapter.Key, covered float64) *spread {
	s := w.newSpread(func(*pb.Replies) { w.review(false) })
	w.stretches = append(w.stretches, s)
	w.covered = covered
	if w.b.Enough > 0 {
		w.once.SetTimer(w.env, aggregate.TreeTimeout(w.ring, 0), func() { w.review(true) })
	}
	s.start(after, w.limit())
	return s
}

// limit is the first key beyond what is covered. For the whole ring that is the sender's own.
func (w *widening) limit() chordadapter.Key {
	if w.covered >= 1 {
		return w.ring.Self().Position
	}
	return w.ring.Self().Position + max(chordadapter.Key(w.covered*(1<<64)), 1)
}

// review runs when a stretch has ended, or the latest one has been slow.
func (w *widening) review(slow bool) {
	var answered uint64
	var open bool
	for _, s := range w.stretches {
		answered += s.replies.Answered
		open = open || !s.once.Done()
	}
	w.stalled = w.stalled || slow
	switch enough := w.b.Enough > 0 && answered >= uint64(w.b.Enough); {
	case w.once.Done():
	case enough && (!open || w.stalled), !open && (w.covered >= w.b.Fraction || w.deadline.Passed()):
		w.finish()
	case w.covered < w.b.Fraction && (slow || w.stretches[len(w.stretches)-1].once.Done()):
		w.widen(w.limit()-1, min(2*w.covered, w.b.Fraction))
	case slow:
		w.once.SetTimer(w.env, w.ring.Patience(), func() { w.review(true) })
	}
}

func (w *widening) finish() {
	w.once.Do(func() {
		all := &pb.Replies{}
		for _, s := range w.stretches {
			s.giveUp() // if it is still open
			all = w.services.Merge(w.b.Reducer, w.b.Data, all, s.replies)
		}
		w.done(w.services.Conclude(w.b.Reducer, w.b.Data, all), nil)
	})
}
