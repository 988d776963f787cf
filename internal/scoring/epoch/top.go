package epoch

import (
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

const (
	// retryPatience, in units of the ring's patience, is how long a query keeps
	// asking for scores that are out of reach before it answers without them.
	retryPatience = 16
	// livePatience is the same for live peers. Nobody can answer for a dead one,
	// so it lasts until the ring has had time to close the gap.
	livePatience = 32
	// failuresOfTrees partial answers in a row may be a cheat's doing.
	failuresOfTrees = 2
	// livePage keeps a page of peers with the most addresses inside a frame.
	livePage = 1000
)

// Query selects part of the served ranking.
type Query struct {
	// K is how many entries to list, unless All or Power is set.
	K   int
	All bool
	// Power lists exactly the power nodes.
	Power bool
	// Fresh asks the trees even for entries that came with the epoch's summary.
	Fresh bool
	// Live ranks the peers that are up instead of all subjects.
	Live bool
}

// DefaultK is how many entries a query lists unless it says otherwise.
const DefaultK = 16

// Clean fills in the default for K, or says what is wrong with the query.
func (q Query) Clean() (Query, error) {
	if q.K == 0 {
		q.K = DefaultK
	}
	return q, CheckK(q.K)
}

// CheckK holds a number of entries to the limit.
func CheckK(k int) error {
	if k < 1 || k > ranking.MaxK {
		return errkind.Invalid("k is %d: use 1 to %d (a ranking can also list all)", k, ranking.MaxK)
	}
	return nil
}

// Served describes the served epoch, with no entries.
func (e *Engine) Served() trust.Ranking { return describe(e.served.summary) }

func describe(s *pb.Summary) trust.Ranking {
	return trust.Ranking{
		Epoch: s.Id.GetNumber(), Complete: len(s.Lost) == 0, Digest: arith.SumOf(s.Output).Digest(),
		Subjects: int(s.Subjects), Ratings: int(s.Ratings), Top: []trust.Entry{},
	}
}

func entryOf(s *pb.Summary, result *pb.Result, rank int) trust.Entry {
	entry := trust.Entry{Rank: rank, Subject: result.GetSubject(), Power: slices.Contains(s.Power, result.GetSubject()), Addrs: result.GetAddrs()}
	entry.Score, entry.Trust, entry.Approval = resultFrom(result).Figures(s.Total)
	return entry
}

// TopAtOnce answers, from any goroutine, a query that the served summary can. It spares
// the common query the wait for a loop that is busy with an epoch.
func (e *Engine) TopAtOnce(query Query) (_ trust.Ranking, ok bool) {
	summary := e.readable.Load()
	if summary == nil || query.Fresh || query.Live {
		return trust.Ranking{}, false
	}
	if q := (topQuery{query: query, summary: summary, results: summary.Top}); q.wanted() > 0 {
		return trust.Ranking{}, false
	}
	return query.answer(summary, summary.Top, true), true
}

// Top answers within the timeout, from one epoch, and partially if it must.
func (e *Engine) Top(query Query, timeout time.Duration, done func(trust.Ranking)) {
	q := &topQuery{Engine: e, query: query, deadline: loop.NewDeadline(e.env, timeout), done: done}
	q.begin()
}

// topQuery reads a ranking page by page.
type topQuery struct {
	*Engine
	query    Query
	deadline loop.Deadline
	done     func(trust.Ranking)

	summary  *pb.Summary
	results  []*pb.Result
	partial  bool
	failures int
	giveUp   time.Time // on the present page
}

func (q *topQuery) begin() {
	q.summary, q.results, q.partial = q.served.summary, nil, false
	if q.query.Fresh || q.query.Live {
		q.nextPage()
		return
	}
	if whole := q.served.whole; whole != nil {
		q.results = whole.answer(q.query)
		q.env.After(0, q.finish)
		return
	}
	q.results = slices.Clip(q.summary.Top)
	q.env.After(0, q.proceed)
}

// wanted is how many more entries to ask for.
func (q *topQuery) wanted() int {
	limit := q.query.K
	if q.query.All {
		limit = math.MaxInt
	}
	if q.query.Power {
		// Power nodes tend to come first, but one can fall anywhere.
		limit = 4*len(q.results) + summaryEntries
		if q.powerFound() == len(q.summary.Power) {
			limit = 0
		}
	}
	if q.query.Live {
		return min(limit-len(q.results), livePage)
	}
	if !q.query.Fresh { // which does not take the announcer's word for the count
		limit = min(limit, int(q.summary.Subjects))
	}
	return min(limit-len(q.results), ranking.MaxK)
}

func (q *topQuery) powerFound() int {
	found := 0
	for _, r := range q.results {
		found += int(count(slices.Contains(q.summary.Power, r.Subject)))
	}
	return found
}

func (q *topQuery) proceed() {
	if q.wanted() <= 0 {
		q.finish()
		return
	}
	q.nextPage()
}

func (q *topQuery) nextPage() {
	patience := retryPatience * q.ring.Patience()
	if q.query.Live {
		patience = livePatience * q.ring.Patience()
	}
	q.failures, q.giveUp = 0, q.env.Now().Add(patience)
	q.ask()
}

func (q *topQuery) ask() {
	next := page{table: q.summary.Table, k: q.wanted(), live: q.query.Live, treesFailed: q.failures == failuresOfTrees}
	if !next.live {
		next.due = min(next.k, int(q.summary.Subjects)-len(q.results))
	}
	if n := len(q.results); n > 0 {
		next.after = q.results[n-1]
	}
	// Long pages take time to merge at every level.
	left := q.deadline.Left()
	q.confirmedPage(next, min(q.askTimeout(4*q.failures+max(next.due, 0)/500), left/2), left, func(results []*pb.Result, complete bool) {
		now, pause := q.env.Now(), q.ring.Patience()/2
		switch {
		case complete || q.deadline.Left() <= 2*pause:
			q.take(results, complete, next)
		case q.summary != q.served.summary:
			q.begin()
		case !q.partial && now.Before(q.giveUp):
			q.failures++
			q.env.After(pause, q.ask)
		default:
			q.take(results, false, next)
		}
	})
}

func (q *topQuery) take(results []*pb.Result, complete bool, asked page) {
	q.results = append(q.results, results...)
	q.partial = q.partial || !complete || len(results) < asked.due
	if len(results) < asked.k || asked.k == 0 {
		q.finish()
		return
	}
	q.proceed()
}

func (q *topQuery) finish() { q.done(q.query.answer(q.summary, q.results, !q.partial)) }

func (q Query) answer(summary *pb.Summary, results []*pb.Result, complete bool) trust.Ranking {
	answer := describe(summary)
	answer.Complete = answer.Complete && complete
	if !q.All && !q.Power {
		results = results[:min(len(results), q.K)]
	}
	for i, result := range results {
		if entry := entryOf(summary, result, i+1); entry.Power || !q.Power {
			answer.Top = append(answer.Top, entry)
		}
	}
	return answer
}
