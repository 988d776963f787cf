package aggregate

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
)

// Ask calls done once: as soon as a result is exact, or else at the timeout with the
// result that reached most peers. Calling cancel has the effect of the timeout, at once.
func (a *Aggregator) Ask(query Query, timeout time.Duration, done func(Result, error)) (cancel func()) {
	r := &request{
		timers: a.env, ring: a.ring, client: a.client, queue: &a.queue,
		query: query, nonce: a.env.Random() | 1, deadline: loop.NewDeadline(a.env, timeout), done: done,
		err: errkind.Timeout("no tree answered in time: allow more time, or ask fewer at once"),
	}
	err := a.client.check(query)
	if err == nil && a.queue.full() {
		err = errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d waiting aggregations: ask fewer at once", maxQueued))
	}
	if err != nil {
		r.err = err
		r.end.SetTimer(a.env, 0, r.finish)
		return r.finish
	}
	r.end.SetTimer(a.env, timeout, r.finish)
	a.roots.findKey(query, r.stepTimeout(), r.begin)
	return r.finish
}

// request is one call of Ask.
type request struct {
	timers loop.Timers
	ring   *chordadapter.Ring
	client treeClient
	queue  *attemptQueue

	query Query
	// nonce is never 0. It is the same in every attempt, so a peer runs a slow reducer only once.
	nonce    uint64
	deadline loop.Deadline
	end      loop.Once
	done     func(Result, error)

	failures int
	best     Result
	err      error // nil once there is a result
}

// stepTimeout leaves a tenth of the time, so that a step ends before the request does.
func (r *request) stepTimeout() time.Duration { return r.deadline.Left() * 9 / 10 }

func (r *request) begin(key chordadapter.Key, err error) {
	if err != nil {
		r.err = err
		r.finish()
		return
	}
	r.query.Key = key
	r.enqueue()
}

func (r *request) enqueue() { r.queue.add(r.attempt) }

func (r *request) attempt() (started bool) {
	if r.end.Done() {
		return false
	}
	timeout := min(TreeTimeout(r.ring, r.failures), r.stepTimeout())
	r.client.ask(r.query, r.nonce, r.deadline.Left(), timeout, func(result Result, err error) {
		r.record(result, err)
		r.queue.release()
		if r.best.Exact {
			r.finish()
			return
		}
		r.failures++
		r.timers.After(r.ring.Patience()/4, r.enqueue)
	})
	return true
}

// record keeps the best result. The last attempts are short, and may reach fewer peers than an earlier one.
func (r *request) record(result Result, err error) {
	first := r.err != nil
	switch {
	case err == nil && (first || result.Exact || result.Reached >= r.best.Reached):
		r.best = result
		r.err = nil
	case first:
		r.err = errkind.Timeout("no tree answered in time: try again, or allow more time (%w)", err)
	}
}

func (r *request) finish() { r.end.Do(func() { r.done(r.best, r.err) }) }
