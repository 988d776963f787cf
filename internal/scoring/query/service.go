package query

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/services/lifesign"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

// Released is the epoch that the first release left behind, which has no proofs.
type Released interface {
	// Epoch returns nil if there is none.
	Epoch() *checkpoint.Epoch
	// Read gives its subjects with some keys, and the keys that those cover. The leaves have no rank.
	Read(e *checkpoint.Epoch, keys chordadapter.Keys, deadline loop.Deadline, done func([]checkpoint.Leaf, chordadapter.Keys))
}

// Service is one peer's part in queries: its own, and those of other peers.
type Service struct {
	env     loop.Env
	ring    *chordadapter.Ring
	results *results.Store
	reader  reader
	trees   *trees
	live    *live
	// Presence is this peer's entry in the ranking of live peers.
	Presence *Presence
	watches  []*watch
}

// Parts are what a service is attached to.
type Parts struct {
	Env      loop.Env
	Ring     *chordadapter.Ring
	Trees    *dat.Trees
	Scorers  *committee.Finder
	Results  *results.Store
	Released Released
	Board    *lifesign.Board
	Refused  *refusal.Tally
}

// New attaches queries to a ring with so many trees.
func New(parts Parts, count int) *Service {
	s := &Service{env: parts.Env, ring: parts.Ring, results: parts.Results, reader: reader{parts.Env, parts.Results, parts.Released}}
	s.trees = &trees{env: s.env, ring: s.ring, dat: parts.Trees, scorers: parts.Scorers, results: s.results, refused: parts.Refused}
	s.Presence = newPresence(s.env, s.ring, s.reader, parts.Board)
	s.live = &live{env: s.env, ring: s.ring, reader: s.reader, board: parts.Board}
	s.SetTrees(count)
	s.results.OnServe(s.served)
	wire.Handle(s.env, wire.Ranked, s.trees.handleRanked)
	return s
}

// SetTrees takes the charter's number of trees.
func (s *Service) SetTrees(count int) {
	s.trees.plant(count)
	s.live.ranker = ranking.New(patientTrees{s.trees.dat}, liveReducer, s.Presence, ranking.TreeKeys(count))
}

func (s *Service) served() {
	s.Presence.Refresh()
	for _, w := range s.watches {
		w.alarm.Within(0)
	}
}

// reader gets subjects from their managers, in an epoch of either kind.
type reader struct {
	env      loop.Env
	results  *results.Store
	released Released
}

// read gives the subjects with some keys, and the keys of which it has them all.
func (r reader) read(e *checkpoint.Epoch, keys chordadapter.Keys, deadline loop.Deadline, done func([]checkpoint.Leaf, chordadapter.Keys)) {
	switch {
	case uint64(len(e.Leaves)) == e.Subjects && e.Signed == nil:
		leaves := slices.DeleteFunc(slices.Clone(e.Leaves), func(leaf checkpoint.Leaf) bool { return !keys.Contains(leaf.Key) })
		r.env.After(0, func() { done(leaves, keys) })
	case e.Signed == nil:
		r.released.Read(e, keys, deadline, done)
	default:
		r.results.Read(e, keys, deadline, func(t checkpoint.Table) { done(t.Leaves(keys), t.Covered().Intersect(keys)) })
	}
}

// lookUp gives the figures of some names, and leaves out those of which nothing could be learnt.
// A name that is no subject gets a leaf with no figures and no rank.
func (r reader) lookUp(e *checkpoint.Epoch, names []string, deadline loop.Deadline, done func(map[string]found)) {
	all := map[string]found{}
	var unknown []string
	for _, name := range names {
		if leaf, subject, known := e.Find(name); known {
			all[name] = foundAs(name, leaf, subject)
		} else {
			unknown = append(unknown, name)
		}
	}
	if len(unknown) == 0 {
		r.env.After(0, func() { done(all) })
		return
	}
	r.read(e, checkpoint.KeysOf(unknown...), deadline, func(leaves []checkpoint.Leaf, covered chordadapter.Keys) {
		for _, name := range unknown {
			if covered.Contains(chordadapter.KeyOf(name)) {
				all[name] = foundAs(name, checkpoint.Leaf{}, false)
			}
		}
		for _, leaf := range leaves {
			if _, asked := all[leaf.Subject]; asked {
				all[leaf.Subject] = found{leaf, true}
			}
		}
		done(all)
	})
}

// found is what an epoch says of one name.
type found struct {
	leaf    checkpoint.Leaf
	subject bool
}

func foundAs(name string, leaf checkpoint.Leaf, subject bool) found {
	leaf.Subject = name
	return found{leaf, subject}
}
