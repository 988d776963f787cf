package epoch

import (
	"errors"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	surveyReducer = "epoch/survey"
	// writingWindow is how long after a write a peer expects another.
	writingWindow = 100 * time.Millisecond
	maxAskTimeout = 30 * time.Second
)

var errInexact = errors.New("the ring is changing")

// survey is the reducer that tells whether the served epoch is up to date.
type survey struct{ engine *Engine }

func (s survey) Local(asker []byte) ([]byte, error) {
	e := s.engine
	served, managed := e.served.summary, e.ring.Managed()
	recordsHere := e.replicas.Full().Union(chordadapter.KeysFrom(served.Lost))
	answer := &pb.Survey{
		Highest: e.highest(), OldestServed: served.Id, NewestServed: served.Id,
		SeatRule:  1,
		Stale:     count(e.freshness.stale()),
		Behind:    count(e.freshness.differs()),
		Copying:   count(!e.served.results.table.held.Covers(managed) || !recordsHere.Covers(managed)),
		Strays:    count(e.replicas.HasUnmanaged()),
		Writing:   count(e.env.Now().Sub(e.replicas.LastWrite()) < writingWindow),
		Importing: count(e.imports.underWay > 0 || e.env.Now().Before(e.imports.lingering)),
	}
	answer.FirstManagers, answer.Asker = count(managed.Contains(0)), string(asker) == string(e.env.Self())
	for first, last := range managed.Spans() {
		answer.Managed += uint64(last-first) + 1
	}
	if e.run != nil {
		answer.Running = e.run.step
	}
	return wire.Encode(answer), nil
}

// highest is the greatest epoch number that this peer has seen.
func (e *Engine) highest() uint64 {
	number := max(e.served.summary.Id.GetNumber(), e.served.passedOver)
	if e.run != nil {
		number = max(number, e.run.step.Id.Number)
	}
	return number
}

func (survey) Merge(_, a, b []byte) ([]byte, error) {
	return wire.Merge(a, b, func(x, y *pb.Survey) *pb.Survey {
		if compareSteps(y.Running, x.Running) > 0 {
			x.Running = y.Running
		}
		if compareIDs(y.OldestServed, x.OldestServed) < 0 {
			x.OldestServed = y.OldestServed
		}
		if compareIDs(y.NewestServed, x.NewestServed) > 0 {
			x.NewestServed = y.NewestServed
		}
		x.Highest = max(x.Highest, y.Highest)
		x.Stale += y.Stale
		x.Behind += y.Behind
		x.Copying += y.Copying
		x.Strays += y.Strays
		x.Writing += y.Writing
		x.Importing += y.Importing
		x.Asker = x.Asker || y.Asker
		x.Managed += y.Managed
		x.SeatRule += y.SeatRule
		x.FirstManagers += y.FirstManagers
		return x
	})
}

// rangesAgree reports whether the peers' ranges cover the ring once for each replica. A peer
// hears of a change among its farther predecessors late, and until then misses no records.
func (e *Engine) rangesAgree(s *pb.Survey, peers int) bool {
	return s.Managed == 0 && s.FirstManagers == uint64(min(peers, e.charter.Replicas))
}

func (e *Engine) askTimeout(failures int) time.Duration {
	return aggregate.TreeTimeout(e.ring, failures)
}

// askExactly aggregates over the announcer's tree, and fails unless every
// member was counted once.
func askExactly[T any, P wire.Message[T]](e *Engine, reducer string, arg []byte, failures int, done func(value P, peers int, err error)) {
	e.trees.Ask(dat.Query{Key: AnnounceKey, Reducer: reducer, Arg: arg}, e.askTimeout(failures), func(result dat.Result, err error) {
		if err == nil && !result.Exact {
			err = errInexact
		}
		var value P
		if err == nil {
			value, err = wire.Decode[T, P](result.Value)
		}
		done(value, result.Peers, err)
	})
}
