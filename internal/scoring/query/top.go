package query

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

// retryPatience, in units of the ring's patience, is how long a query keeps
// asking for scores that are out of reach before it answers without them.
const retryPatience = 16

// Top answers within the timeout, from one epoch, and partially if it must.
func (s *Service) Top(query Query, timeout time.Duration, done func(trust.Ranking)) {
	if query.Live {
		s.live.top(query, timeout, done)
		return
	}
	t := &top{env: s.env, ring: s.ring, results: s.results, reader: s.reader, trees: s.trees, query: query, done: done}
	t.deadline = loop.NewDeadline(s.env, timeout)
	// Some steps run off the loop, where no deadline holds them.
	t.once.SetTimer(s.env, timeout, t.finish)
	t.begin()
}

// top is one query. It goes from the trees to the scorers, and then to every range's managers.
type top struct {
	env     loop.Env
	ring    *chordadapter.Ring
	results *results.Store
	reader  reader
	trees   *trees

	query    Query
	deadline loop.Deadline
	once     loop.Once
	done     func(trust.Ranking)

	epoch  *checkpoint.Epoch
	leaves []checkpoint.Leaf // in rank order
	// partial is for an epoch of the first release, whose ranks only count what was found.
	partial bool
	// again is set once the trees have had gaps that no scorer filled.
	again  bool
	giveUp time.Time
}

func (t *top) begin() {
	e := t.results.Served()
	t.epoch = e
	t.leaves = nil
	t.partial = false
	t.giveUp = t.env.Now().Add(retryPatience * t.ring.Patience())
	if !t.query.Fresh {
		t.leaves = slices.DeleteFunc(slices.Clone(e.Leaves), func(leaf checkpoint.Leaf) bool { return !t.query.selects(leaf) })
	}
	table := t.results.Table(e.ID)
	switch {
	case len(t.leaves) == t.query.due(e):
		t.env.After(0, t.finish)
	case e.Signed == nil || t.query.All && !t.query.Power:
		t.read()
	case !t.query.Fresh && table.Covered().Whole():
		t.leaves = nil
		for _, found := range table.Best(nil, t.query.K, nil) {
			t.leaves = append(t.leaves, found.Leaf)
		}
		t.env.After(0, t.finish)
	default:
		t.leaves = t.leaves[:min(len(t.leaves), checkpoint.HeadRanks)]
		t.nextPage()
	}
}

func (t *top) nextPage() {
	p := &page{epoch: t.epoch, power: t.query.Power, again: t.again}
	if p.power {
		for _, leaf := range t.epoch.Leaves {
			if leaf.Power {
				p.ranks = append(p.ranks, leaf.Rank)
			}
		}
	}
	for rank := len(t.leaves) + 1; !p.power && rank <= t.query.due(t.epoch) && len(p.ranks) < pageRanks; rank++ {
		p.ranks = append(p.ranks, uint32(rank))
	}
	if n := len(t.leaves); n > 0 {
		p.after = &ranking.Candidate{Subject: t.leaves[n-1].Subject, Score: t.leaves[n-1].Score()}
	}
	t.trees.draw(p, t.deadline, func(leaves []checkpoint.Leaf) {
		t.leaves = append(t.leaves, leaves...)
		switch {
		case t.once.Done():
		case len(t.leaves) == t.query.due(t.epoch):
			t.finish()
		case len(leaves) == len(p.ranks):
			t.nextPage()
		case t.epoch != t.results.Served() && t.deadline.Left() > 4*t.ring.Patience():
			t.begin()
		case !t.again && !p.power: // finding stand-ins for dead roots may have taken the trees' time
			t.again = true
			t.leaves = t.leaves[:len(t.leaves)-len(leaves)]
			t.nextPage()
		default:
			t.read()
		}
	})
}

// read gets every subject that could belong in the answer from its managers.
func (t *top) read() {
	e, keys, earlier := t.epoch, chordadapter.AllKeys(), t.leaves
	if t.query.Power && e.Signed != nil {
		keys = chordadapter.Keys{}
		for _, leaf := range e.Leaves {
			if leaf.Power {
				keys = keys.Union(checkpoint.KeysOf(leaf.Subject))
			}
		}
	}
	// The rest of the time is for sorting.
	t.reader.read(e, keys, loop.NewDeadline(t.env, t.deadline.Left()*9/10), func(leaves []checkpoint.Leaf, covered chordadapter.Keys) {
		t.env.Work(loop.Size{Items: len(leaves)}, func() { leaves = ranked(e, append(leaves, earlier...)) }, func() {
			t.leaves = leaves
			t.partial = e.Signed == nil && !covered.Covers(keys)
			t.retryOrFinish()
		})
	})
}

// ranked sorts leaves and drops repeats. It runs off the loop.
func ranked(e *checkpoint.Epoch, leaves []checkpoint.Leaf) []checkpoint.Leaf {
	slices.SortFunc(leaves, func(a, b checkpoint.Leaf) int { return arith.Compare(a.Result, b.Result) })
	leaves = slices.CompactFunc(leaves, func(a, b checkpoint.Leaf) bool { return a.Subject == b.Subject })
	for i := 0; e.Signed == nil && i < len(leaves); i++ {
		leaves[i].Rank = uint32(i + 1)
	}
	return leaves
}

func (t *top) retryOrFinish() {
	found := 0
	for _, leaf := range t.leaves {
		if t.query.selects(leaf) {
			found++
		}
	}
	switch pause := t.ring.Patience() / 2; {
	case t.once.Done():
	case found == t.query.due(t.epoch) && !t.partial || t.deadline.Left() <= 4*pause:
		t.finish()
	case t.epoch != t.results.Served():
		t.begin()
	case t.env.Now().Before(t.giveUp):
		t.env.After(pause, t.read)
	default:
		t.finish()
	}
}

func (t *top) finish() {
	t.once.Do(func() {
		answer, _ := t.query.answer(t.epoch, t.leaves)
		answer.Complete = answer.Complete && !t.partial
		t.done(answer)
	})
}
