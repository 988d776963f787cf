package query

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/transport/loop"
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

// watch asks on demand after each new epoch and each partial answer.
type watch struct {
	query      Query
	each       func(trust.Ranking) // nil once stopped
	alarm      *loop.Alarm
	stopRounds func()
	asking     bool
	rounds     int
	last       trust.Ranking
}

// Watch gives the answer to a query now and whenever it changes, until stop is
// called. Live peers are followed in the trees' continuous mode.
func (s *Service) Watch(query Query, each func(trust.Ranking)) (stop func(), err error) {
	if len(s.watches) >= maxWatches {
		return nil, errkind.Mark(errkind.ErrBusy, fmt.Errorf("this peer is at its limit of %d watches: end one first", maxWatches))
	}
	w := &watch{query: query, each: each, stopRounds: func() {}}
	w.alarm = loop.NewAlarm(s.env, func() { s.refresh(w) })
	w.alarm.Within(0)
	s.watches = append(s.watches, w)
	return func() {
		w.each = nil
		w.alarm.Stop()
		w.stopRounds()
		s.watches = slices.DeleteFunc(s.watches, func(other *watch) bool { return other == w })
	}, nil
}

func (s *Service) refresh(w *watch) {
	if w.asking {
		return
	}
	w.asking = true
	w.stopRounds()
	e := s.results.Served()
	s.Top(w.query, watchTimeout, func(answer trust.Ranking) {
		w.asking = false
		switch {
		case w.each == nil:
			return
		case e != s.results.Served():
			w.alarm.Within(0)
		case w.query.Live:
			s.follow(w, e)
		case !answer.Complete:
			w.alarm.Within(watchPeriod)
		}
		if !reflect.DeepEqual(answer, w.last) {
			w.last = answer
			w.each(answer)
		}
	})
}

// follow has a tree tell when to ask again. What it says is unconfirmed, and so is not reported.
func (s *Service) follow(w *watch, e *checkpoint.Epoch) {
	k := livePage
	if !w.query.All && !w.query.Power {
		k = min(w.query.K, livePage)
	}
	w.stopRounds = s.live.ranker.Watch(ranking.Query{Table: e.ID, K: k}, max(watchPeriod, aggregate.TreeTimeout(s.ring, 0)), func(round ranking.Answer) {
		w.rounds++
		listed := nominees(round.Best)
		if w.query.Power {
			listed = slices.DeleteFunc(listed, func(c callee) bool {
				leaf, _, _ := e.Find(c.member.ID.String())
				return !leaf.Power
			})
		}
		same := slices.EqualFunc(listed, w.last.Top[:min(len(w.last.Top), k)], func(c callee, entry trust.Entry) bool {
			return c.member.ID.String() == entry.Subject && slices.Equal(c.member.Addrs, entry.Addrs)
		})
		if !round.Complete || !same || w.last.Complete != e.Lost.Empty() || w.rounds%roundsPerCheck == 0 {
			w.alarm.Within(s.ring.Patience())
		}
	})
}
