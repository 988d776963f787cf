package epoch

import (
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/trust"
)

// Score finds one subject in the served epoch. The ranking that it gives has
// that one entry, with its rank only if it came with the summary.
func (e *Engine) Score(subject string, timeout time.Duration, done func(trust.Ranking, error)) {
	q := &scoreQuery{Engine: e, subject: subject, key: chordadapter.KeyOf(subject), deadline: e.env.Now().Add(timeout), done: done}
	e.env.After(0, q.begin)
}

type scoreQuery struct {
	*Engine
	subject  string
	key      chordadapter.Key
	deadline time.Time
	done     func(trust.Ranking, error)
	summary  *pb.Summary
}

func (q *scoreQuery) left() time.Duration { return q.deadline.Sub(q.env.Now()) }

func (q *scoreQuery) begin() {
	q.summary = q.served.summary
	top := q.summary.Top
	if i := slices.IndexFunc(top, func(r *pb.Result) bool { return r.Subject == q.subject }); i >= 0 {
		q.found(top[i], i+1)
		return
	}
	if uint64(len(top)) == q.summary.Subjects {
		q.notFound()
		return
	}
	// A failed lookup names no managers, which leads to another try.
	q.ring.Lookup(q.key, q.left(), func(at chordadapter.Location, _ error) { q.ask(at.Managers) })
}

func (q *scoreQuery) ask(managers []chordadapter.Member) {
	managers = slices.DeleteFunc(managers, q.ring.Late)
	if len(managers) == 0 {
		q.retry()
		return
	}
	q.askTable(managers[0], q.summary.Table, chordadapter.Span(q.key, q.key), q.left(), func(page *pb.TablePage, err error) {
		if err != nil || len(page.Covered) == 0 {
			q.ask(managers[1:])
			return
		}
		for _, row := range page.Rows {
			if row.Ranked && row.Result.GetSubject() == q.subject {
				q.found(row.Result, 0)
				return
			}
		}
		q.notFound()
	})
}

func (q *scoreQuery) retry() {
	if pause := q.ring.Patience(); q.left() > 2*pause {
		q.env.After(pause, q.begin)
		return
	}
	q.done(trust.Ranking{}, fault.Timeout("no manager of %q gave its score in time: try again when the ring has settled", q.subject))
}

func (q *scoreQuery) found(result *pb.Result, rank int) {
	answer := describe(q.summary)
	answer.Top = []trust.Entry{entryOf(q.summary, result, rank)}
	q.done(answer, nil)
}

func (q *scoreQuery) notFound() {
	hint := "names are case-sensitive, and a new rating counts from the next epoch"
	if len(q.summary.Lost) > 0 {
		hint = "that epoch is partial, so ratings of it may be among those that are out of reach"
	}
	err := fmt.Errorf("%q has no score in epoch %d: %s", q.subject, q.summary.Id.GetNumber(), hint)
	q.done(trust.Ranking{}, fault.Mark(fault.ErrNotFound, err))
}
