package scorer

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/columns"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/loop"
)

// solution is an input's outcome under a charter.
type solution struct {
	input   checkpoint.Hash
	charter *charter.Charter
	outcome checkpoint.Outcome
	whole   *checkpoint.Slice
	head    []checkpoint.Leaf
}

// solver computes one solution at a time, off the loop. Each proposer has one
// place in the queue, so that none can keep the others' inputs waiting.
type solver struct {
	env     loop.Env
	columns columns.Columns
	last    *solution
	queue   []solveRequest
	running bool
	// cost is how long the last solution took.
	cost time.Duration
}

type solveRequest struct {
	proposer peer.ID
	input    input
	charter  *charter.Charter
	done     func(*solution)
}

// solve replaces the proposer's waiting request, whose callback then never runs. It may call done at once.
func (s *solver) solve(proposer peer.ID, in input, c *charter.Charter, done func(*solution)) {
	s.queue = slices.DeleteFunc(s.queue, func(r solveRequest) bool { return r.proposer == proposer })
	s.queue = append(s.queue, solveRequest{proposer, in, c, done})
	s.next()
}

func (s *solver) waiting(proposer peer.ID) bool {
	return slices.ContainsFunc(s.queue, func(r solveRequest) bool { return r.proposer == proposer })
}

func (s *solver) next() {
	for {
		i := slices.IndexFunc(s.queue, s.solved)
		if i < 0 {
			break
		}
		done := s.queue[i].done
		s.queue = slices.Delete(s.queue, i, i+1)
		done(s.last)
	}
	if s.running || len(s.queue) == 0 {
		return
	}
	r, began := s.queue[0], s.env.Now()
	s.queue = slices.Delete(s.queue, 0, 1)
	s.running = true
	var solved *solution
	s.env.Work(loop.Size{Items: r.input.ratings}, func() { solved = s.compute(r.input, r.charter) }, func() {
		s.running = false
		s.cost = s.env.Now().Sub(began)
		s.last = solved
		r.done(solved)
		s.next()
	})
}

func (s *solver) solved(r solveRequest) bool {
	return s.last != nil && s.last.input == r.input.root && s.last.charter == r.charter
}

func (s *solver) compute(in input, c *charter.Charter) *solution {
	scores := s.columns.Solve(in.records, c, arith.RuleFor(len(c.Params.Anchors)))
	solved := &solution{input: in.root, charter: c}
	solved.outcome, solved.whole, solved.head = checkpoint.OutcomeOf(scores)
	return solved
}
