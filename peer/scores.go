package peer

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Query selects entries of the ranking. The zero value is the top 16.
type Query struct {
	// K is how many entries to list, at most 10,000.
	K int
	// All lists every subject, whatever K is.
	All bool
	// Power lists exactly the elected power nodes, whatever K and All are.
	Power bool
	// Fresh asks the trees even for the first 100 entries, of which every peer
	// has a copy. Each entry is checked against the scorers' signatures.
	Fresh bool
	// Live ranks only the peers that are up now, by their own scores, and gives
	// their addresses. A peer that nobody has rated has the score 0.
	Live bool
}

// Top returns the best subjects of the latest epoch. If some are out of reach it
// returns the rest, with Complete false, rather than an error. If the scores
// are late, Late says by how much and why.
func (p *Peer) Top(ctx context.Context, query Query) (trust.Ranking, error) {
	q, err := epoch.Query(query).Clean()
	if err != nil {
		return trust.Ranking{}, err
	}
	if ranking, ok := p.node.Epochs.TopAtOnce(q); ok && ctx.Err() == nil && !p.stopped() {
		return p.withDelay(ranking), nil
	}
	return awaitUnlessBanned(ctx, p, queryTimeout, func(timeout time.Duration, done func(trust.Ranking, error)) {
		p.node.Epochs.Top(q, timeout, func(r trust.Ranking) { done(p.withDelay(r), nil) })
	})
}

// Watch subscribes to epochs: it yields the answer to a query now, at each new
// epoch, when the scores become late or cease to be, and whenever else it changes.
// A reader that falls behind gets only the latest.
// The last pair has the error that ended it: the context's, or [ErrClosed].
func (p *Peer) Watch(ctx context.Context, query Query) iter.Seq2[trust.Ranking, error] {
	return follow(ctx, p, func(each func(trust.Ranking, error)) (func(), error) {
		q, err := epoch.Query(query).Clean()
		if err != nil {
			return nil, err
		}
		w := &watch{withDelay: p.withDelay, each: each}
		w.alarm = loop.NewAlarm(p.env, w.checkDelay)
		stop, err := p.node.Epochs.Watch(q, w.give)
		return func() {
			stop()
			w.alarm.Stop()
		}, err
	})
}

// withDelay adds what the peer last knew, which costs no call. Any goroutine may use it.
func (p *Peer) withDelay(r trust.Ranking) trust.Ranking {
	r.Late = p.node.Epochs.Lag().Delay(p.env.Now())
	return r
}

// delayPeriod is how often a watch looks whether the scores have become late.
const delayPeriod = 500 * time.Millisecond

// watch gives its last answer again when the reason for a delay changes, but not as the delay only grows.
type watch struct {
	withDelay func(trust.Ranking) trust.Ranking
	each      func(trust.Ranking, error)
	alarm     *loop.Alarm
	last      trust.Ranking
	reason    string
}

func (w *watch) give(r trust.Ranking) {
	w.last = r
	r = w.withDelay(r)
	r.Top = slices.Clone(r.Top) // the reader may change its own
	w.reason = reasonOf(r.Late)
	w.alarm.Within(delayPeriod)
	w.each(r, nil)
}

func (w *watch) checkDelay() {
	w.alarm.Within(delayPeriod)
	if reasonOf(w.withDelay(w.last).Late) != w.reason {
		w.give(w.last)
	}
}

func reasonOf(late *trust.Delay) string {
	if late == nil {
		return ""
	}
	return fmt.Sprint(late.Cause, late.WaitingFor)
}
