// Package columns turns a scorer's signed records into scores. It keeps the ratings decoded
// between calls, so that a call decodes only the raters whose records have changed.
package columns

import (
	"slices"

	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// Columns scores sets of records. The zero value is ready. It takes one call at a time, off
// the event loop, and keeps no reference to a record.
type Columns struct {
	table *table
}

// Scores are those that trust.Rank gives for the ratings that count. Later calls do not change them.
type Scores struct {
	// Results has every subject, in rank order.
	Results []arith.Result
	// Power has the power nodes.
	Power   map[string]bool
	Ratings int
	// Total is the sum of all values.
	Total  uint64
	Digest arith.Sum
}

// Solve scores the ratings that the charter lets count. The result depends only on the
// arguments. A call with another charter than the last call's decodes every record again.
func (c *Columns) Solve(records ledger.Set, ch *charter.Charter, rule arith.SeatRule) *Scores {
	if c.table == nil || c.table.charter != ch {
		c.table = newTable(ch)
	}
	c.table.update(records)
	rows := solver.Rows{Names: c.table.names, Load: c.table.load}
	s := solver.SolveRows(rows, ch.Params.Alpha, ch.Params.PowerNodes, ch.Params.Anchors, solver.Options{Rule: rule, OneSweeper: true})
	// A table never forgets a name. Starting again once most are unused bounds its memory.
	if len(c.table.names) > 2*max(s.Subjects, len(c.table.raters)) {
		c.table = nil
	}
	slices.SortFunc(s.Results, arith.Compare)
	return &Scores{Results: s.Results, Power: s.Power, Ratings: s.Ratings, Total: s.Total, Digest: s.Sum}
}
