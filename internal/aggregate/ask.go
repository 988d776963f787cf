package aggregate

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/fault"
)

const (
	// asksAtOnce keeps a burst of questions from making each other time out.
	asksAtOnce = 32
	maxQueued  = 1 << 16
)

// Ask answers as soon as a result is exact, and otherwise with the last one before the timeout.
func (a *Aggregator) Ask(query Query, timeout time.Duration, done func(Result, error)) (cancel func()) {
	q := &asking{Aggregator: a, query: query, nonce: a.env.Random() | 1, deadline: a.env.Now().Add(timeout), done: done}
	q.cause = fault.Timeout("the aggregation did not get its turn in time: ask fewer at once, or allow more time")
	q.stopTimer = a.env.After(timeout, q.finish)
	err := a.check(query)
	if err == nil && len(a.queue) >= maxQueued {
		err = fault.Mark(fault.ErrBusy, fmt.Errorf("this peer is at its limit of %d waiting aggregations: ask fewer at once", maxQueued))
	}
	if err != nil {
		q.cause = err
		a.env.After(0, q.finish)
	} else {
		a.queue = append(a.queue, q)
		a.startQueued()
	}
	return q.finish
}

func (a *Aggregator) startQueued() {
	for a.asking < asksAtOnce && len(a.queue) > 0 {
		q := a.queue[0]
		if a.queue[0], a.queue = nil, a.queue[1:]; q.done != nil {
			a.asking, q.started = a.asking+1, true
			q.begin()
		}
	}
}

type asking struct {
	*Aggregator
	query     Query
	nonce     uint64
	deadline  time.Time
	stopTimer func()
	done      func(Result, error) // nil once called
	started   bool

	failures int
	last     Result
	cause    error // nil once there is a result
}

func (q *asking) left() time.Duration { return q.deadline.Sub(q.env.Now()) }

func (q *asking) begin() {
	q.cause = fault.Timeout("no tree answered in time: try again, or allow more time")
	q.findKey(q.query, q.left(), func(key chordadapter.Key, err error) {
		if q.query.Key = key; err != nil {
			q.cause = err
			q.finish()
		}
		q.ask()
	})
}

// ask repeats one question, so that a peer whose answer takes long works on it only once.
func (q *asking) ask() {
	if q.done == nil {
		return
	}
	timeout := min(TreeTimeout(q.ring, q.failures), q.left()*9/10)
	q.trees.Ask(q.onTree(q.query, q.nonce, q.left()), timeout, func(from dat.Result, err error) {
		var result Result
		if err == nil {
			result, err = q.resultOf(q.query, from)
		}
		// The last attempts are short, and may hear less than an earlier one.
		if err == nil && (result.Exact || q.cause != nil || result.Reached >= q.last.Reached) {
			q.last, q.cause = result, nil
		}
		if q.failures++; q.last.Exact {
			q.finish()
		} else {
			q.env.After(q.ring.Patience()/4, q.ask)
		}
	})
}

func (q *asking) finish() {
	done := q.done
	if done == nil {
		return
	}
	q.done = nil
	q.stopTimer()
	if q.started {
		q.asking--
		q.startQueued()
	}
	done(q.last, q.cause)
}
