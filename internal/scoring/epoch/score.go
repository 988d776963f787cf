package epoch

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

// Score finds one subject in the served epoch. The ranking that it gives has
// that one entry, with its rank only if it came with the summary, or at a mirror.
func (e *Engine) Score(subject string, timeout time.Duration, done func(trust.Ranking, error)) {
	e.find(subject, timeout, func(f finding, err error) { done(f.ranking(subject, err)) })
}

// Version changes whenever the served epoch does. Any goroutine may call it.
func (e *Engine) Version() uint64 { return e.readable.Load().GetTable() }

// ScoreAtOnce gives, to any goroutine, a score that the served summary tells.
func (e *Engine) ScoreAtOnce(subject string) (score float64, ok bool) {
	summary := e.readable.Load()
	if summary == nil {
		return 0, false
	}
	f, ok := findInSummary(summary, subject)
	return f.score(), ok && (f.result != nil || len(summary.Lost) == 0)
}

// ScoreOfPeer is Score for a bare figure, which is 0 for a peer that is no subject.
func (e *Engine) ScoreOfPeer(id peer.ID, timeout time.Duration, done func(float64, error)) {
	e.find(id.String(), timeout, func(f finding, err error) { done(f.score(), err) })
}

func findInSummary(summary *pb.Summary, subject string) (_ finding, ok bool) {
	if i := slices.IndexFunc(summary.Top, func(r *pb.Result) bool { return r.Subject == subject }); i >= 0 {
		return finding{summary, summary.Top[i], i + 1}, true
	}
	return finding{summary: summary}, uint64(len(summary.Top)) == summary.Subjects
}

func (f finding) ranking(subject string, err error) (trust.Ranking, error) {
	if err == nil && f.result == nil {
		err = notFound(subject, f.summary)
	}
	if err != nil {
		return trust.Ranking{}, err
	}
	answer := describe(f.summary)
	answer.Top = []trust.Entry{entryOf(f.summary, f.result, f.rank)}
	return answer, nil
}

func notFound(subject string, summary *pb.Summary) error {
	hint := "names are case-sensitive, a new rating counts from the next epoch, and none by a banned peer or a removed issuer does"
	if len(summary.Lost) > 0 {
		hint = "that epoch is partial, so ratings of it may be among those that are out of reach"
	}
	return errkind.Mark(errkind.ErrNotFound, fmt.Errorf("%q has no score in epoch %d: %s", subject, summary.Id.GetNumber(), hint))
}

// finding is what an epoch knows of one name.
type finding struct {
	summary *pb.Summary
	result  *pb.Result // nil if the name is no subject
	rank    int
}

func (f finding) score() float64 {
	if f.result == nil {
		return 0
	}
	return entryOf(f.summary, f.result, f.rank).Score
}

func (e *Engine) find(subject string, timeout time.Duration, done func(finding, error)) {
	q := &scoreQuery{Engine: e, subject: subject, key: chordadapter.KeyOf(subject), deadline: loop.NewDeadline(e.env, timeout), done: done}
	e.env.After(0, q.begin)
}

type scoreQuery struct {
	*Engine
	subject  string
	key      chordadapter.Key
	deadline loop.Deadline
	done     func(finding, error)
	summary  *pb.Summary
}

func (q *scoreQuery) begin() {
	q.summary = q.served.summary
	if f, ok := findInSummary(q.summary, q.subject); ok {
		q.done(f, nil)
		return
	}
	if whole := q.served.whole; whole != nil {
		q.done(whole.findIn(q.summary, q.subject), nil)
		return
	}
	q.lookUp(q.summary.Table, chordadapter.Span(q.key, q.key), q.deadline.Left(), func(results []*pb.Result, complete bool) {
		if i := slices.IndexFunc(results, func(r *pb.Result) bool { return r.Subject == q.subject }); i >= 0 {
			q.found(results[i])
		} else if complete {
			q.found(nil)
		} else {
			q.retry()
		}
	})
}

func (q *scoreQuery) retry() {
	if pause := q.ring.Patience(); q.deadline.Left() > 2*pause {
		q.env.After(pause, q.begin)
		return
	}
	q.done(finding{}, errkind.Timeout("the managers of %q did not answer in time, or do not agree: try again when the ring has settled, or run `powerring audit`", q.subject))
}

func (q *scoreQuery) found(result *pb.Result) {
	q.done(finding{summary: q.summary, result: result}, nil)
}
