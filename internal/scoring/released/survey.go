package released

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const surveyReducer = "epoch/survey"

var surveyKey = chordadapter.KeyOf("epoch/announce")

// survey is how the first release learns that its epoch is up to date and all copies are whole.
// With it a wait ends in a mixed ring that has had no new rating, on peers of either kind.
type survey struct {
	env      loop.Env
	ring     *chordadapter.Ring
	trees    *dat.Trees
	replicas *replica.Manager
	keeper   *Keeper
	charter  func() *charter.Charter
}

// newSurvey has this peer take part in surveys.
func newSurvey(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, replicas *replica.Manager, keeper *Keeper, current func() *charter.Charter) *survey {
	s := &survey{env, ring, trees, replicas, keeper, current}
	trees.Register(surveyReducer, s)
	return s
}

func count(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}

// Local implements dat.Reducer.
func (s *survey) Local(asker []byte) ([]byte, error) {
	summary, managed, full := s.keeper.summary, s.ring.Managed(), s.replicas.Full()
	differs := !s.keeper.table.scored(s.replicas.Records(), managed.Intersect(full))
	answer := &pb.Survey{
		Highest: summary.Id.GetNumber(), OldestServed: summary.Id, NewestServed: summary.Id,
		Behind:        count(differs || summary.Id != nil && summary.Charter != s.charter().Stamp),
		Copying:       count(!s.keeper.missing().Empty() || !full.Union(chordadapter.KeysFrom(summary.Lost)).Covers(managed)),
		Strays:        count(s.replicas.HasUnmanaged()),
		FirstManagers: count(managed.Contains(0)),
		Asker:         string(asker) == string(s.env.Self()),
	}
	for first, last := range managed.Spans() {
		answer.Managed += uint64(last-first) + 1
	}
	return wire.Encode(answer), nil
}

// Merge implements dat.Reducer.
func (*survey) Merge(_, a, b []byte) ([]byte, error) {
	return wire.Merge(a, b, func(x, y *pb.Survey) *pb.Survey {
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
		x.Managed += y.Managed
		x.FirstManagers += y.FirstManagers
		x.Asker = x.Asker || y.Asker
		return x
	})
}

// upToDate reports whether every member serves this peer's epoch, and has just the records that it scored.
func (s *survey) upToDate(done func(bool)) {
	query := dat.Query{Key: surveyKey, Reducer: surveyReducer, Arg: []byte(s.env.Self())}
	s.trees.Ask(query, aggregate.TreeTimeout(s.ring, 0), func(result dat.Result, err error) {
		all, malformed := wire.Decode[pb.Survey](result.Value)
		own := s.keeper.summary.Id
		// The peers' ranges must cover the ring once for each replica, or one may not know yet what it lacks.
		done(err == nil && malformed == nil && result.Exact && all.Asker &&
			all.Managed == 0 && all.FirstManagers == uint64(min(result.Peers, s.charter().Replicas)) &&
			all.Stale+all.Behind+all.Copying+all.Strays == 0 && compareIDs(all.OldestServed, own) == 0 && compareIDs(all.NewestServed, own) == 0)
	})
}
