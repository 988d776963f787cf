package epoch

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

const (
	maxWatches  = 256
	watchPeriod = time.Second
	// roundsPerCheck bounds for how long a peer in the tree can hide a change.
	roundsPerCheck = 15
	// watchTimeout bounds each query of a watch.
	watchTimeout = 30 * time.Second
)

// Watch gives the answer to a query now and whenever it changes, until stop is
// called. Live peers are followed in the trees' continuous mode.
func (e *Engine) Watch(query Query, each func(trust.Ranking)) (stop func(), err error) {
	if len(e.watches) >= maxWatches {
		return nil, errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d watches: end one first", maxWatches))
	}
	w := &watch{Engine: e, query: query, each: each, stopRounds: func() {}}
	w.alarm = loop.NewAlarm(e.env, w.ask)
	w.alarm.Within(0)
	e.watches = append(e.watches, w)
	return w.stop, nil
}

// watch asks on demand after each new epoch and each partial answer.
type watch struct {
	*Engine
	query      Query
	each       func(trust.Ranking) // nil once stopped
	alarm      *loop.Alarm
	stopRounds func()
	asking     bool
	rounds     int
	last       trust.Ranking
}

func (w *watch) stop() {
	w.each = nil
	w.alarm.Stop()
	w.stopRounds()
	w.watches = slices.DeleteFunc(w.watches, func(other *watch) bool { return other == w })
}

func (w *watch) ask() {
	if w.asking {
		return
	}
	w.asking = true
	w.stopRounds()
	summary := w.served.summary
	w.Top(w.query, watchTimeout, func(answer trust.Ranking) {
		if w.asking = false; w.each == nil {
			return
		}
		switch {
		case summary != w.served.summary:
			w.alarm.Within(0)
		case w.query.Live:
			w.follow(summary)
		case !answer.Complete:
			w.alarm.Within(watchPeriod)
		}
		w.report(answer)
	})
}

func (w *watch) follow(summary *pb.Summary) {
	first := page{table: summary.Table, k: livePage, live: true}
	if !w.query.All && !w.query.Power {
		first.k = min(w.query.K, livePage)
	}
	// The tree only tells when to ask again, since what it says is unconfirmed.
	w.stopRounds = w.liveRanker.Watch(first.query(), max(watchPeriod, w.askTimeout(0)), func(round ranking.Answer) {
		results, complete := resultsOf(round)
		if w.rounds++; !complete || w.rounds%roundsPerCheck == 0 || !reflect.DeepEqual(w.query.answer(summary, results, true), w.last) {
			w.alarm.Within(w.ring.Patience())
		}
	})
}

func (w *watch) report(answer trust.Ranking) {
	if !reflect.DeepEqual(answer, w.last) {
		w.last = answer
		w.each(answer)
	}
}
