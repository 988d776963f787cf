package dat

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// leaseRounds is how many rounds one broadcast orders. A tree whose
	// watcher has gone falls silent after at most this many.
	leaseRounds = 16
	minPeriod   = 50 * time.Millisecond
)

// Watch aggregates continuously, until stop is called. Peers report once a
// period (50 ms to a minute) without being asked, so a round costs one message
// per peer. A round that is not exact makes the next one start afresh by
// broadcast, which brings in new peers and replaces a failed root.
func (t *Trees) Watch(query Query, period time.Duration, each func(Result, error)) (stop func()) {
	w := &watch{trees: t, query: query, period: min(max(period, minPeriod), maxTimeout), each: each}
	w.stopTimer = t.env.After(0, w.tick)
	return func() {
		w.stopTimer()
		w.each = func(Result, error) {}
	}
}

type watch struct {
	trees     *Trees
	query     Query
	period    time.Duration
	each      func(Result, error)
	stopTimer func()

	root     chordadapter.Member
	current  *pb.Round
	healthy  bool
	renewing bool
	// asked numbers the rounds, so that a slow one's result cannot follow a later one's.
	asked, answered int
}

func (w *watch) tick() {
	w.stopTimer = w.trees.env.After(w.period, w.tick)
	switch {
	case w.renewing:
	case w.healthy && w.current.RoundsLeft > 0:
		w.current = successor(w.current)
		w.collect(false)
	default:
		w.renew()
	}
}

func (w *watch) renew() {
	w.renewing = true
	w.trees.ring.Lookup(w.query.Key, maxTimeout, func(at chordadapter.Location, err error) {
		w.renewing = false
		if err != nil {
			w.each(Result{}, err)
			return
		}
		replaced := w.current.GetId()
		w.root, w.healthy = w.query.root(at), true
		w.current = w.trees.newRound(w.query, w.root, w.period)
		w.current.RoundsLeft, w.current.Replaces = leaseRounds-1, replaced
		w.collect(true)
	})
}

// collect does not have the ring ping the root meanwhile, which would be upkeep for every tree.
func (w *watch) collect(announce bool) {
	w.asked++
	t, root, id, number := w.trees, w.root, w.current.Id, w.asked
	request := wire.Encode(&pb.Collect{Round: w.current, Announce: announce})
	t.env.Call(root.ID, root.Addrs, wire.Collect, request, w.period+2*t.ring.Patience(), answerOf(root, func(result Result, err error) {
		if err != nil && root.ID != t.ring.Self().ID {
			t.ring.Check(root)
		}
		if !result.Exact && id == w.current.Id {
			w.healthy = false
		}
		if number > w.answered {
			w.answered = number
			w.each(result, err)
		}
	}))
}

func successor(request *pb.Round) *pb.Round {
	next := proto.CloneOf(request)
	next.Number++
	next.RoundsLeft = min(request.RoundsLeft, leaseRounds) - 1
	next.Replaces = 0
	return next
}

// scheduleNext keeps a continuous aggregation going at this peer. Rounds are
// timed from their own start, so peers' clocks need not agree.
func (t *Trees) scheduleNext(request *pb.Round) {
	t.cancelNext(request.Replaces)
	t.cancelNext(request.Id)
	if request.RoundsLeft > 0 {
		t.upcoming[request.Id] = t.env.After(max(timeoutOf(request), minPeriod), func() {
			delete(t.upcoming, request.Id)
			_, _ = t.begin(successor(request)) // as for a broadcast
		})
	}
}

func (t *Trees) cancelNext(id uint64) {
	if cancel := t.upcoming[id]; cancel != nil {
		cancel()
		delete(t.upcoming, id)
	}
}
