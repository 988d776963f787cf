package replica

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

// syncer compares this peer's records with its two neighbours', which is enough
// for a record to spread to all its managers.
type syncer struct {
	manager *Manager
	alarm   *loop.Alarm
	running bool
	// neighbours is the view that the latest pass began with.
	neighbours []chordadapter.Member
	managed    chordadapter.Keys
}

func (s *syncer) view() []chordadapter.Member {
	ring := s.manager.ring
	if len(ring.Successors()) == 0 {
		return nil
	}
	return slices.CompactFunc([]chordadapter.Member{ring.Successors()[0], ring.Predecessor()}, sameID)
}

func sameID(a, b chordadapter.Member) bool { return a.ID == b.ID }

func (s *syncer) outdated() bool {
	return !slices.EqualFunc(s.view(), s.neighbours, sameID) || !s.manager.ring.Managed().Equal(s.managed)
}

func (s *syncer) ringChanged() {
	if s.outdated() {
		s.alarm.Within(0)
	}
}

func (s *syncer) run() {
	m := s.manager
	if s.running || !m.ring.Joined() {
		return
	}
	m.expireViews()
	s.running, s.neighbours, s.managed = true, s.view(), m.ring.Managed()
	s.pullFrom(s.neighbours)
}

// pullFrom goes one neighbour at a time, so that no record is fetched twice.
// Keys not yet held in full are left to the backfill.
func (s *syncer) pullFrom(neighbours []chordadapter.Member) {
	m := s.manager
	if len(neighbours) > 0 {
		m.copyFrom(copyRequest{from: neighbours[0], keys: s.managed.Intersect(m.Full())}, func(error) { s.pullFrom(neighbours[1:]) })
		return
	}
	s.running = false
	if !s.outdated() {
		s.alarm.Within(loop.Jitter(syncPeriod, m.env.Random()))
	} else {
		s.alarm.Within(0)
	}
}
