package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/audit"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Query selects part of the served ranking.
type Query = query.Query

// DefaultK is how many entries a query lists unless it says otherwise.
const DefaultK = query.DefaultK

// CheckK holds a number of entries to the limit.
func CheckK(k int) error { return query.CheckK(k) }

// Top answers within the timeout, from one epoch, and partially if it must.
func (e *Epochs) Top(q Query, timeout time.Duration, done func(trust.Ranking)) {
	e.queries.Top(q, timeout, done)
}

// TopAtOnce answers, from any goroutine, a query that the entries which came with the checkpoint can.
func (e *Epochs) TopAtOnce(q Query) (_ trust.Ranking, ok bool) {
	return q.AtOnce(e.results.Readable())
}

// Watch gives the answer to a query now and whenever it changes, until stop is called.
func (e *Epochs) Watch(q Query, each func(trust.Ranking)) (stop func(), err error) {
	return e.queries.Watch(q, each)
}

// Score finds one subject in the served epoch. The ranking that it gives has that one entry.
func (e *Epochs) Score(subject string, timeout time.Duration, done func(trust.Ranking, error)) {
	e.queries.Find(subject, timeout, func(s query.Standing, err error) {
		if err != nil {
			done(trust.Ranking{}, err)
			return
		}
		done(s.Ranking())
	})
}

// Prove finds one name in the served epoch, with a proof of its figures or that it has none.
func (e *Epochs) Prove(name string, timeout time.Duration, done func(query.Standing, error)) {
	e.queries.Prove(name, timeout, done)
}

// ScoreAtOnce gives, to any goroutine, a score that the entries which came with the checkpoint tell.
func (e *Epochs) ScoreAtOnce(subject string) (score float64, ok bool) {
	served := e.results.Readable()
	if served == nil {
		return 0, false
	}
	leaf, found, known := served.Find(subject)
	return served.Entry(leaf).Score, found || known && served.Lost.Empty()
}

// ScoreOfPeer is Score for a bare figure, which is 0 for a peer that is no subject.
func (e *Epochs) ScoreOfPeer(id peer.ID, timeout time.Duration, done func(float64, error)) {
	e.queries.Find(id.String(), timeout, func(s query.Standing, err error) {
		if err != nil {
			done(0, err)
			return
		}
		done(s.Score(), nil)
	})
}

// OwnScore is this peer's score in the last epoch for which it has learnt it.
func (e *Epochs) OwnScore() (score float64, known bool) { return e.queries.Presence.Score() }

// OnOwnScore sets a function to run when this peer has learnt its score in a new epoch.
func (e *Epochs) OnOwnScore(learnt func()) { e.queries.Presence.OnScore = learnt }

// Explain is Score with the reasons. The ranking is partial if those are not to be had.
func (e *Epochs) Explain(subject string, timeout time.Duration, done func(trust.Ranking, *trust.Explanation, error)) {
	deadline := loop.NewDeadline(e.env, timeout)
	e.queries.Find(subject, timeout, func(s query.Standing, err error) {
		if err != nil {
			done(trust.Ranking{}, nil, err)
			return
		}
		e.ExplainStanding(s, deadline.Left(), done)
	})
}

// ExplainStanding is Explain for a subject that has been found already.
func (e *Epochs) ExplainStanding(s query.Standing, timeout time.Duration, done func(trust.Ranking, *trust.Explanation, error)) {
	answer, err := s.Ranking()
	if err != nil {
		done(answer, nil, err)
		return
	}
	e.explainer.Explain(s.Epoch, s.Leaf, timeout, func(x *trust.Explanation, complete bool) {
		answer.Complete = answer.Complete && complete
		done(answer, x, nil)
	})
}

// Audit computes the served epoch here, and checks it and every manager's copy.
func (e *Epochs) Audit(timeout time.Duration, done func(trust.Audit, error)) (cancel func()) {
	return e.auditor.Audit(timeout, done)
}

// Export is the input of an epoch.
type Export struct {
	// Epoch has no entries. It is partial if the records are not just those that it scored.
	Epoch   trust.Ranking
	Charter *charter.Charter
	Records ledger.Set
}

// Export fetches the records of the served epoch.
func (e *Epochs) Export(timeout time.Duration, done func(Export, error)) (cancel func()) {
	return e.auditor.Export(timeout, func(in audit.Input, err error) {
		if err != nil {
			done(Export{}, err)
			return
		}
		x := Export{in.Epoch.Describe(), in.Charter, in.Records}
		x.Epoch.Complete = x.Epoch.Complete && in.Exact
		done(x, nil)
	})
}

// Wait calls done once every peer that answers serves an epoch that includes all ratings
// acknowledged before the call, and holds its records and results.
func (e *Epochs) Wait(timeout time.Duration, done func(error)) (cancel func()) {
	var once loop.Once
	var stopSurveys func()
	finish := func(err error) {
		once.Do(func() {
			stopSurveys()
			done(err)
		})
	}
	cancel = e.waits.Wait(e.charter.Stamp, timeout, finish)
	stopSurveys = e.upgrade.WhenUpToDate(func() {
		finish(nil)
		cancel()
	})
	return cancel
}
