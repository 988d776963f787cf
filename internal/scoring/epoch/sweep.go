package epoch

import (
	"slices"

	"github.com/powerring/powerring/internal/solver/arith"
)

// How a share's raters pass their values on.

// sliceWork is how many raters and edges a sweep does before the loop gets a turn.
const sliceWork = 1 << 16

// passing is a rater that has edges.
type passing struct {
	subject int32
	row     int32  // among the rows' raters
	passed  uint64 // the value that its contributions reflect
	// Its edges have these places among the share's weights and targets.
	from, to int32
}

// load gives the edges to other shares' subjects to an outbox.
func (s *share) load(loaded *rows, out *outbox) {
	s.rows, s.stirred, s.raters = loaded, true, slices.Grow(s.raters, len(loaded.raters))
	s.changes++
	s.subjects = slices.Grow(s.subjects, len(loaded.raters))
	s.figures = slices.Grow(s.figures, len(loaded.raters))
	weights, targets := make([]uint64, 0, loaded.edges), make([]int32, 0, loaded.edges)
	for row, r := range loaded.raters {
		if len(r.edges) == 0 {
			continue
		}
		first := len(targets)
		for _, e := range r.edges {
			if weights = append(weights, e.weight); s.keys.Contains(e.key) {
				targets = append(targets, s.edge(contribution{edge: e.id, key: e.key, name: e.subject}))
			} else {
				targets = append(targets, ^out.add(outgoing{id: e.id, key: e.key, name: e.subject}))
			}
		}
		s.raters = append(s.raters, passing{subject: s.subjectNamed(r.name, r.key), row: int32(row), from: int32(first), to: int32(len(targets))})
	}
	s.weights = weights
	s.targets = targets
}

// atRest reports whether every rater has passed its value on.
func (s *share) atRest() bool { return !s.stirred && s.next == 0 }

// sweep has the raters pass on what they have gained. It stops at the last, or after
// sliceWork, and returns how much it has done.
func (s *share) sweep(out *outbox) (work int) {
	if s.next == 0 {
		s.stirred = false
	}
	for ; s.next < len(s.raters); s.next++ {
		if work++; work > sliceWork {
			return work
		}
		p := &s.raters[s.next]
		if value := s.figures[p.subject].value(); value != p.passed {
			s.pass(p, value, out)
			work += int(p.to - p.from)
		}
	}
	s.next = 0
	return work
}

func (s *share) pass(p *passing, value uint64, out *outbox) {
	weights := s.weights[p.from:p.to]
	for i, t := range s.targets[p.from:p.to] {
		if amount := arith.Contribution(value, weights[i]); t >= 0 {
			s.raise(t, amount)
		} else {
			out.raise(^t, amount)
		}
	}
	p.passed = value
	s.changes++
}

// checksums prove the fixed point. When every share is at rest and both add up to the
// same over the ring, every contribution has arrived.
type checksums struct {
	// implied sums over the edges of a share's raters, and held over those to its subjects.
	implied, held uint64
}

func checksum(id edgeID, amount uint64) uint64 { return arith.Mix(uint64(id) + arith.Mix(amount)) }

func (s *share) checksums() checksums {
	if s.summedAt != s.changes {
		s.summed, s.summedAt = checksums{}, s.changes
		for _, p := range s.raters {
			for _, e := range s.rows.raters[p.row].edges {
				s.summed.implied += checksum(e.id, arith.Contribution(p.passed, e.weight))
			}
		}
		for i, in := range s.incoming {
			s.summed.held += checksum(s.ids[i], in.amount)
		}
	}
	return s.summed
}
