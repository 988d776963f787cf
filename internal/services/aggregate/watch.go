package aggregate

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
)

const (
	// maxWatches leaves room among the rounds that a peer keeps for those of other peers.
	maxWatches = 2048

	// DefaultPeriod is how often a watch has a result, unless it says otherwise.
	DefaultPeriod        = time.Second
	minPeriod, maxPeriod = 100 * time.Millisecond, time.Minute
)

// CheckPeriod holds a watch's period to the limits.
func CheckPeriod(period time.Duration) error {
	if period < minPeriod || period > maxPeriod {
		return errkind.Invalid("the period is %s: use 100ms to 1m", period)
	}
	return nil
}

// Watch gives a result each period until stop is called, or until it has given an error.
// While the root is out of reach it repeats the last, marked as not exact.
func (a *Aggregator) Watch(query Query, period time.Duration, each func(Result, error)) (stop func(), _ error) {
	if err := errors.Join(a.check(query), CheckPeriod(period)); err != nil {
		return nil, err
	}
	if a.watches >= maxWatches {
		return nil, errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d watched aggregates: end one first", maxWatches))
	}
	a.watches++
	w := &watch{Aggregator: a, query: query, period: period, each: each, stopRounds: func() {}, stopFirst: func() {}}
	a.findKey(query, maxTreeTimeout, w.begin)
	return w.stop, nil
}

type watch struct {
	*Aggregator
	query                 Query
	period                time.Duration
	each                  func(Result, error) // nil once stopped
	stopRounds, stopFirst func()
	last                  Result
}

func (w *watch) begin(key chordadapter.Key, err error) {
	switch w.query.Key = key; {
	case w.each == nil:
	case err != nil:
		w.each(Result{}, err)
	default:
		w.stopRounds = w.trees.Watch(w.treeQuery(w.query, 0, w.period), w.period, w.take)
		if soon := TreeTimeout(w.ring, 0); w.period > 2*soon {
			w.stopFirst = w.env.After(soon, w.askFirst)
		}
	}
}

// askFirst gets an answer on demand, as a first round that has met a dead peer lasts the whole period.
func (w *watch) askFirst() {
	wanted := true
	cancel := w.Ask(w.query, w.period, func(result Result, err error) {
		if wanted && err == nil {
			w.each(result, nil)
		}
	})
	w.stopFirst = func() {
		wanted = false
		cancel()
	}
}

func (w *watch) take(from dat.Result, err error) {
	var result Result
	if err == nil {
		result, err = w.resultOf(w.query, from)
	}
	if w.stopFirst(); err == nil {
		w.last = result
	} else {
		w.last.Exact, w.last.Failure = false, err.Error()
	}
	w.each(w.last, nil)
}

func (w *watch) stop() {
	if w.each != nil {
		w.each = nil
		w.watches--
		w.stopRounds()
		w.stopFirst()
	}
}
