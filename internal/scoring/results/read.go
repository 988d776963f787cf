package results

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/loop"
)

const rangesAtOnce = 64

// Read gives an epoch's results for some keys: from this peer, from their managers, and where all of those
// are silent, from a scorer. The table lacks the keys that nobody has supplied by the deadline.
func (s *Store) Read(e *checkpoint.Epoch, keys chordadapter.Keys, deadline loop.Deadline, done func(checkpoint.Table)) {
	table := s.Table(e.ID)
	keep := func(slice *checkpoint.Slice) { table = table.With(slice) }
	missing := func() chordadapter.Keys { return keys.Minus(table.Covered()) }
	askScorers := func(scorers committee.Committee) {
		s.newTransfer(e, missing(), sourcesOf(scorers.Others(s.env.Self()), 0), deadline).run(keep, func() {
			if !missing().Empty() {
				s.scorers.Doubt()
			}
			done(table)
		})
	}
	// The managers get half of the time, so that some is left for the scorers.
	early := loop.NewDeadline(s.env, deadline.Left()/2)
	s.ring.Locate(missing(), min(early.Left(), maxWait), func(ranges []chordadapter.Location) {
		loop.Each(ranges, rangesAtOnce, func(at chordadapter.Location, next func()) {
			s.newTransfer(e, at.Keys, sourcesOf(at.Managers, s.ring.Patience()), early).run(keep, next)
		}, func() {
			if missing().Empty() {
				done(table)
			} else {
				s.scorers.Get(askScorers)
			}
		})
	})
}

// Liars asks every manager for all that it manages of an epoch, and lists those that give false results.
func (s *Store) Liars(e *checkpoint.Epoch, deadline loop.Deadline, done func([]peer.ID)) {
	var liars []peer.ID
	s.ring.Locate(chordadapter.AllKeys(), deadline.Left(), func(ranges []chordadapter.Location) {
		var transfers []*transfer
		for _, at := range ranges {
			for _, from := range sourcesOf(at.Managers, 0) {
				t := s.newTransfer(e, at.Keys, []source{from}, deadline)
				t.lied = func(id peer.ID) { liars = append(liars, id) }
				transfers = append(transfers, t)
			}
		}
		loop.Each(transfers, rangesAtOnce, func(t *transfer, next func()) { t.run(func(*checkpoint.Slice) {}, next) }, func() {
			slices.Sort(liars)
			done(slices.Compact(liars))
		})
	})
}

func sourcesOf(members []chordadapter.Member, wait time.Duration) []source {
	sources := make([]source, len(members))
	for i, m := range members {
		sources[i] = source{m, wait}
	}
	return sources
}
