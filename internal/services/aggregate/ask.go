package aggregate

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
)

const (
	// asksAtOnce keeps a burst of questions from making each other time out. Each attempt
	// waits its turn anew, so that slow questions do not shut the others out.
	asksAtOnce = 32
	maxQueued  = 1 << 16
)

// Ask answers as soon as a result is exact, and otherwise with the last one before the timeout.
func (a *Aggregator) Ask(query Query, timeout time.Duration, done func(Result, error)) (cancel func()) {
	q := &asking{Aggregator: a, query: query, nonce: a.env.Random() | 1, deadline: a.env.Now().Add(timeout), done: done}
	q.cause = errkind.Timeout("no tree answered in time: allow more time, or ask fewer at once")
	q.stopTimer = a.env.After(timeout, q.finish)
	err := a.check(query)
	if err == nil && len(a.queue) >= maxQueued {
		err = errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d waiting aggregations: ask fewer at once", maxQueued))
	}
	if err != nil {
		q.cause = err
		a.env.After(0, q.finish)
		return q.finish
	}
	a.findKey(query, q.left()*9/10, func(key chordadapter.Key, err error) {
		if q.query.Key = key; err != nil {
			q.cause = err
			q.finish()
		}
		q.enqueue()
	})
	return q.finish
}

func (q *asking) enqueue() {
	q.queue = append(q.queue, q)
	q.startQueued()
}

func (a *Aggregator) startQueued() {
	for a.asking < asksAtOnce && len(a.queue) > 0 {
		q := a.queue[0]
		if a.queue[0], a.queue = nil, a.queue[1:]; q.done != nil {
			q.ask()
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

	failures int
	last     Result
	cause    error // nil once there is a result
}

func (q *asking) left() time.Duration { return q.deadline.Sub(q.env.Now()) }

// ask repeats one question, so that a peer whose answer takes long works on it only once.
func (q *asking) ask() {
	q.asking++
	timeout := min(TreeTimeout(q.ring, q.failures), q.left()*9/10)
	q.trees.Ask(q.treeQuery(q.query, q.nonce, q.left()), timeout, func(from dat.Result, err error) {
		var result Result
		if err == nil {
			result, err = q.resultOf(q.query, from)
		}
		// The last attempts are short, and may hear less than an earlier one.
		if err == nil && (result.Exact || q.cause != nil || result.Reached >= q.last.Reached) {
			q.last, q.cause = result, nil
		} else if q.cause != nil {
			q.cause = errkind.Timeout("no tree answered in time: try again, or allow more time (%w)", err)
		}
		q.asking--
		q.startQueued()
		if q.failures++; q.last.Exact {
			q.finish()
		} else {
			q.env.After(q.ring.Patience()/4, q.enqueue)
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
	done(q.last, q.cause)
}
