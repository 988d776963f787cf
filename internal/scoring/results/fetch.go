package results

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	fetchTimeout  = 10 * time.Minute
	maxFetchDelay = 10 * time.Second
	// fetchNeighbours is how many successors are asked. Each join pushes the former managers one place on.
	fetchNeighbours = 4
)

// fetch keeps this peer supplied with the results that it manages in one epoch, as the ring changes.
type fetch struct {
	store   *Store
	archive *archive
	supply  Supply // for the first attempt only
	alarm   *loop.Alarm
	retries int
	running *transfer
	stopped bool
}

func newFetch(s *Store, a *archive, supply Supply) *fetch {
	f := &fetch{store: s, archive: a, supply: supply}
	f.alarm = loop.NewAlarm(s.env, f.attempt)
	f.wake()
	return f
}

func (f *fetch) wake() { f.alarm.Within(0) }

func (f *fetch) stop() {
	f.stopped = true
	if f.running != nil {
		f.running.once.Cancel()
	}
}

func (f *fetch) wanted() chordadapter.Keys {
	if f.archive.epoch.Signed == nil {
		return chordadapter.Keys{}
	}
	return f.store.ring.Managed().Union(f.supply.Relayed)
}

func (f *fetch) missing() chordadapter.Keys { return f.wanted().Minus(f.archive.table.Covered()) }

func (f *fetch) attempt() {
	if f.stopped || f.running != nil || f.missing().Empty() {
		return
	}
	s, e := f.store, f.archive.epoch
	f.running = s.newTransfer(e, f.missing(), f.sources(), loop.NewDeadline(s.env, fetchTimeout))
	f.running.run(func(slice *checkpoint.Slice) { s.Add(e.ID, slice) }, func() {
		f.running = nil
		f.supply = Supply{}
		if f.missing().Empty() {
			f.retries = 0
			return
		}
		s.scorers.Doubt()
		f.alarm.Within(loop.Backoff(s.ring.Patience()/4, maxFetchDelay, f.retries))
		f.retries++
	})
}

// sources puts the neighbours before the scorers when this peer has only gained keys in an old epoch.
func (f *fetch) sources() (sources []source) {
	s := f.store
	successors := s.ring.Successors()
	neighbours := slices.Concat(successors[:min(len(successors), fetchNeighbours)], s.ring.Predecessors())
	members := slices.Concat(neighbours, s.scorers.Known().Members())
	if from := f.supply.From; from != nil {
		wait := 4*s.ring.Patience() + time.Duration(f.archive.epoch.Subjects)*10*time.Microsecond
		sources = []source{{*from, min(wait, maxWait)}}
		members = slices.Concat(s.scorers.Known().Members(), neighbours)
	}
	for _, m := range members {
		if m.ID != s.env.Self() && !slices.ContainsFunc(sources, func(listed source) bool { return listed.member.ID == m.ID }) {
			sources = append(sources, source{member: m})
		}
	}
	return sources
}
