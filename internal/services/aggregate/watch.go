package aggregate

import (
	"errors"
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// maxWatches is below the number of rounds that the trees keep, to leave room for other peers' rounds.
	maxWatches = 2048

	// DefaultPeriod is how often a watch has a result, unless it says otherwise.
	DefaultPeriod = time.Second
	minPeriod     = 100 * time.Millisecond
	maxPeriod     = time.Minute
)

// CheckPeriod refuses a watch's period that is outside the limits.
func CheckPeriod(period time.Duration) error {
	if period < minPeriod || period > maxPeriod {
		return errkind.Invalid("the period is %s: use 100ms to 1m", period)
	}
	return nil
}

// Watch gives a result each period until stop is called. While the root cannot be reached, it repeats
// the last result, marked as not exact. No result follows an error, but stop must still be called.
func (a *Aggregator) Watch(query Query, period time.Duration, each func(Result, error)) (stop func(), _ error) {
	if err := errors.Join(a.client.check(query), CheckPeriod(period)); err != nil {
		return nil, err
	}
	if a.watches >= maxWatches {
		return nil, errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d watched aggregates: end one first", maxWatches))
	}
	a.watches++
	w := &watch{timers: a.env, ring: a.ring, client: a.client, ask: a.Ask, query: query, period: period, each: each}
	a.roots.findKey(query, maxTreeTimeout, w.begin)
	return func() {
		w.end.Do(func() {
			a.watches--
			w.stop()
		})
	}, nil
}

// watch is one call of Watch.
type watch struct {
	timers loop.Timers
	ring   *chordadapter.Ring
	client treeClient
	ask    func(Query, time.Duration, func(Result, error)) (cancel func())

	query  Query
	period time.Duration
	each   func(Result, error)
	last   Result

	end        loop.Once
	stopRounds func() // nil until the rounds begin
	// firstResult ends with the first result, whether that comes from a round or from askEarly.
	firstResult loop.Once
	cancelAsk   func() // nil unless askEarly has run
}

func (w *watch) begin(key chordadapter.Key, err error) {
	if w.end.Done() {
		return
	}
	if err != nil {
		w.each(Result{}, err)
		return
	}
	w.query.Key = key
	w.stopRounds = w.client.watch(w.query, w.period, w.onRound)
	if soon := TreeTimeout(w.ring, 0); w.period > 2*soon {
		w.firstResult.SetTimer(w.timers, soon, w.askEarly)
	}
}

// askEarly asks once on demand, because a first round that waits for a dead peer lasts the whole period.
func (w *watch) askEarly() {
	w.cancelAsk = w.ask(w.query, w.period, func(result Result, err error) {
		if err == nil {
			w.firstResult.Do(func() {
				w.last = result
				w.each(result, nil)
			})
		}
	})
}

func (w *watch) cancelEarly() {
	w.firstResult.Cancel()
	if w.cancelAsk != nil {
		w.cancelAsk()
	}
}

func (w *watch) onRound(result Result, err error) {
	w.cancelEarly()
	if err == nil {
		w.last = result
	} else {
		w.last.Exact = false
		w.last.Failure = err.Error()
	}
	w.each(w.last, nil)
}

func (w *watch) stop() {
	if w.stopRounds != nil {
		w.stopRounds()
	}
	w.cancelEarly()
}
