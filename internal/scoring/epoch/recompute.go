package epoch

import (
	"cmp"
	"maps"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// What an audit computes, off the loop.

// recomputed is an epoch as its records give it.
type recomputed struct {
	rows        *rows
	anchors     []seed
	power       []arith.Result
	earlierRule bool // only arith.AnyPositive gives that power
	final       *table
}

// recompute elects by the earlier seat rule if that is what gives the announced seats.
func recompute(records ledger.Set, c *charter.Charter, nonce uint64, announced []arith.Result) *recomputed {
	r := &recomputed{rows: buildRows(records, chordadapter.AllKeys(), c, nonce), anchors: anchorSeeds(c.Params.Anchors)}
	r.final = r.solve(0)
	r.power, r.earlierRule = elected(r.final, c.Params, announced)
	if len(r.power) > 0 {
		r.final = r.solve(1)
	}
	return r
}

func (r *recomputed) solve(walk uint32) *table {
	s := newShare(chordadapter.AllKeys(), r.rows.edges)
	s.load(r.rows, nil) // every subject is in this share
	even, named, _ := seeding(r.anchors, walk, uint64(len(s.subjects)), r.power)
	s.sow(even, named)
	for !s.atRest() {
		s.sweep(nil)
	}
	return new(table).with(s.keys, s.entries())
}

func elected(t *table, params trust.Params, announced []arith.Result) (power []arith.Result, earlierRule bool) {
	earlier := arith.AnyPositive.Elect(t.first(nil, params.PowerNodes))
	power = arith.RuleFor(len(params.Anchors)).Elect(slices.Clone(earlier))
	if len(power) < len(earlier) && sameSeats(announced, earlier) {
		return earlier, true
	}
	return power, false
}

// wrongIn counts the subjects that a table has otherwise, or not at all, or alone.
func (r *recomputed) wrongIn(t *table) (wrong int) {
	shared := 0
	for e := range r.final.ranked(nil) {
		result, known := t.result(e.Subject)
		shared += int(count(known))
		wrong += int(count(!known || result != e.Result))
	}
	return wrong + len(t.ranks) - shared
}

// suspect is a subject whose figures do not follow from those that the same
// table gives its raters. Errors begin at these: all others only build on them.
type suspect struct {
	claimed arith.Result
	key     chordadapter.Key
	seed    uint64
	due     map[edgeID]uint64
}

// eachDue visits every contribution that a table's values imply.
func (r *recomputed) eachDue(t *table, visit func(from *rater, e edge, amount uint64)) {
	for i := range r.rows.raters {
		from := &r.rows.raters[i]
		claimed, _ := t.result(from.name)
		for _, e := range from.edges {
			visit(from, e, arith.Contribution(claimed.Value, e.weight))
		}
	}
}

func (r *recomputed) suspectsIn(t *table, even uint64, named []seed) []*suspect {
	due := newShare(chordadapter.AllKeys(), r.rows.edges)
	r.eachDue(t, func(from *rater, e edge, amount uint64) {
		due.subjectNamed(from.name, from.key)
		due.receive(contribution{e.id, e.key, e.subject, amount})
	})
	due.sow(even, named)
	suspects := map[string]*suspect{}
	for i, sub := range due.subjects {
		if claimed, known := t.result(sub.name); !known || claimed != due.result(int32(i)) {
			suspects[sub.name] = &suspect{claimed, sub.key, due.figures[i].seed, map[edgeID]uint64{}}
		}
	}
	for e := range t.ranked(nil) {
		if _, known := due.byName[e.Subject]; !known {
			suspects[e.Subject] = &suspect{claimed: e.Result, key: e.key, seed: even}
		}
	}
	r.eachDue(t, func(_ *rater, e edge, amount uint64) {
		if s := suspects[e.subject]; s != nil {
			s.due[e.id] = amount
		}
	})
	return slices.SortedFunc(maps.Values(suspects), func(a, b *suspect) int { return cmp.Compare(a.claimed.Subject, b.claimed.Subject) })
}
