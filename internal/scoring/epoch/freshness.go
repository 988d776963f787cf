package epoch

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	freshnessDelay = 20 * time.Millisecond
	wakePeriod     = time.Second
	wakeTimeout    = 5 * time.Second
)

// freshness notices when this peer's records call for a new epoch, and wakes
// the announcer until they no longer do. It compares state rather than tracking
// events, so crashes and merges need no care of their own, and an idle network
// sends nothing.
type freshness struct {
	*Engine
	alarm  *loop.Alarm
	waking bool

	// The last comparison is kept, as every survey asks for it.
	compared     comparison
	comparedKeys chordadapter.Keys
	differed     bool
}

type comparison struct {
	table   *table
	records ledger.Set
}

func (f *freshness) recheck() { f.alarm.Within(freshnessDelay) }

// differs reports whether the managed records are not the served epoch's input.
func (f *freshness) differs() bool {
	keys := f.ring.Managed().Intersect(f.replicas.Full().Union(f.replicas.Lost()))
	now := comparison{f.served.results.table, f.replicas.Records()}
	if now != f.compared || !keys.Equal(f.comparedKeys) {
		f.compared, f.comparedKeys, f.differed = now, keys, !now.table.scored(now.records, keys)
	}
	return f.differed
}

func (f *freshness) stale() bool {
	summary, owned := f.served.summary, f.ring.Owned()
	lostThen := chordadapter.KeysFrom(summary.Lost).Intersect(owned)
	switch {
	case f.served.passedOver > summary.Id.GetNumber():
	case summary.Charter != f.charter.Stamp && (summary.Id != nil || len(f.anchors) > 0 || f.charter.Version > 1):
	case !f.served.results.backfill.Unobtainable().Intersect(owned).Empty():
	case !lostThen.Intersect(f.replicas.Full()).Empty(): // a lost range is back
	case !lostThen.Covers(f.replicas.Lost().Intersect(owned)):
	default:
		return f.replicas.CaughtUp() && f.differs()
	}
	return true
}

func (f *freshness) check() {
	if !f.ring.Joined() {
		return
	}
	// While polls keep coming the announcer is awake, and will look again.
	if f.run != nil && f.env.Now().Sub(f.run.polled) < 2*f.askTimeout(0) {
		f.alarm.Within(wakePeriod)
		return
	}
	if f.run != nil || f.stale() {
		f.alarm.Within(loop.Jitter(wakePeriod, f.env.Random()))
		f.wakeAnnouncer()
	} else if f.seatsOutdated() && f.ring.Owned().Contains(AnnounceKey) {
		f.wakeAnnouncer() // its survey shows whether the last peer has been upgraded
	}
}

func (f *freshness) wakeAnnouncer() {
	if f.waking {
		return
	}
	f.waking = true
	f.ring.Lookup(AnnounceKey, wakeTimeout, func(at chordadapter.Location, err error) {
		if err != nil {
			f.waking = false
			return
		}
		f.ring.Call(at.Responder, wire.Wake, nil, wakeTimeout, func([]byte, error) { f.waking = false })
	})
}
