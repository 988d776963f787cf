package epoch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	maxWaitDelay = time.Second
	// maxWaits keeps their surveys from crowding out the announcer's polls.
	maxWaits = 1024
)

// Wait calls done once every peer serves an epoch that includes all ratings
// acknowledged before the call, and holds its records and results.
//
// That is so when no manager's records differ from the served epoch's input.
// Under steady writes they always do, but an epoch that no peer had begun when
// first surveyed is sealed after the call, which is as good.
func (e *Engine) Wait(timeout time.Duration, done func(error)) (cancel func()) {
	if len(e.served.waits) >= maxWaits {
		e.env.After(0, func() { done(fmt.Errorf("this peer is at its limit of %d waits: try again later", maxWaits)) })
		return func() {}
	}
	e.imports.lingering = time.Time{}
	w := &wait{Engine: e, done: done, cause: errInexact}
	w.alarm = loop.NewAlarm(e.env, w.survey)
	w.once.SetTimer(e.env, timeout, func() {
		w.finish(errkind.Timeout("no epoch with the latest ratings was published in time (%w): they are still stored; wait again, with a longer timeout", w.cause))
	})
	e.served.waits = append(e.served.waits, w)
	w.hurry()
	return func() { w.finish(context.Canceled) }
}

type wait struct {
	*Engine
	once     loop.Once
	done     func(error)
	alarm    *loop.Alarm
	asking   bool
	hurried  bool
	retries  int // since it was last hurried
	failures int
	cause    error
	// begun is the latest epoch at the first survey that found every record
	// with its managers. Any later one includes them.
	begun *uint64
}

func (w *wait) hurry() {
	w.retries, w.hurried = 0, true
	w.alarm.Within(0)
}

func (w *wait) survey() {
	if w.asking || w.once.Done() {
		return
	}
	w.asking, w.hurried = true, false
	askExactly(w.Engine, surveyReducer, []byte(w.env.Self()), w.failures, func(s *pb.Survey, peers int, err error) {
		w.asking = false
		if err == nil && !w.rangesAgree(s, peers) {
			err = errInexact
		}
		if w.failures++; err == nil {
			w.failures, err = 0, w.judge(s)
		}
		if w.cause = err; err == nil || w.once.Done() {
			w.finish(nil)
			return
		}
		w.alarm.Within(loop.Backoff(freshnessDelay, maxWaitDelay, w.retries))
		if !w.hurried {
			w.retries++
		}
	})
}

func (w *wait) judge(s *pb.Survey) error {
	if w.begun == nil && s.Strays == 0 {
		w.begun = &s.Highest
	}
	upToDate := s.Strays+s.Behind+s.Stale == 0 && compareIDs(s.OldestServed, s.NewestServed) == 0
	switch own := w.served.summary.Id; {
	case !s.Asker || compareIDs(own, s.OldestServed) < 0 || compareIDs(own, s.NewestServed) > 0:
		// A peer that was frozen, or has just joined, can find a whole ring of which it is no part.
		w.gossiping.Within(0)
		return errors.New("this peer is catching up with the others")
	case w.begun == nil || s.Copying > 0:
		return errors.New("peers are still copying data")
	case upToDate || s.OldestServed.GetNumber() > *w.begun:
		return nil
	}
	return errors.New("scores are still being computed")
}

func (w *wait) finish(err error) {
	w.once.Do(func() {
		w.alarm.Stop()
		w.served.waits = slices.DeleteFunc(w.served.waits, func(other *wait) bool { return other == w })
		w.done(err)
	})
}
