// Package columns turns a scorer's signed records into scores.
package columns

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/solver/ratingset"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// Columns scores sets of records. The zero value is ready. It takes one call at a time, off the event loop.
type Columns struct{}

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

// Solve scores the ratings that the charter lets count.
func (c *Columns) Solve(records ledger.Set, ch *charter.Charter, rule arith.SeatRule) *Scores {
	var builder ratingset.Builder
	var rows []ratingset.Row
	for _, group := range records.ByRater(chordadapter.AllKeys()) {
		rows = rows[:0]
		for _, r := range ledger.Counting(group, ch) {
			rows = append(rows, ratingset.Row{Rater: r.Rater, Subject: r.Subject, Ref: r.Ref, Value: r.Value})
		}
		builder.Add(rows)
	}
	s := solver.SolveBy(rule, builder.Build(false), ch.Params.Alpha, ch.Params.PowerNodes, ch.Params.Anchors)
	slices.SortFunc(s.Results, arith.Compare)
	return &Scores{Results: s.Results, Power: s.Power, Ratings: s.Ratings, Total: s.Total, Digest: s.Sum}
}
