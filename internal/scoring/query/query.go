// Package query answers questions about the served epoch: the top k, the power nodes, the live peers,
// and one subject. Whatever other peers supply is checked against the checkpoint, so nothing is put to a vote.
package query

import (
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

// Query selects part of the served ranking.
type Query struct {
	// K is how many entries to list, unless All or Power is set.
	K   int
	All bool
	// Power lists exactly the power nodes.
	Power bool
	// Fresh asks the trees even for entries that came with the checkpoint.
	Fresh bool
	// Live ranks the peers that are up instead of all subjects.
	Live bool
}

// DefaultK is how many entries a query lists unless it says otherwise.
const DefaultK = 16

// Clean fills in the default for K, or says what is wrong with the query.
func (q Query) Clean() (Query, error) {
	if q.K == 0 {
		q.K = DefaultK
	}
	return q, CheckK(q.K)
}

// CheckK holds a number of entries to the limit.
func CheckK(k int) error {
	if k < 1 || k > ranking.MaxK {
		return errkind.Invalid("k is %d: use 1 to %d (a ranking can also list all)", k, ranking.MaxK)
	}
	return nil
}

// selects reports whether a subject belongs in the answer.
func (q Query) selects(leaf checkpoint.Leaf) bool {
	if q.Power {
		return leaf.Power
	}
	return q.All || int(leaf.Rank) <= q.K
}

// due is how many entries a complete answer has.
func (q Query) due(e *checkpoint.Epoch) int {
	switch {
	case q.Power:
		return e.PowerNodes
	case q.All:
		return int(e.Subjects)
	}
	return min(q.K, int(e.Subjects))
}

// answer takes leaves in rank order, each once. It is complete if none that the query selects is missing.
func (q Query) answer(e *checkpoint.Epoch, leaves []checkpoint.Leaf) (_ trust.Ranking, whole bool) {
	answer := e.Describe()
	for _, leaf := range leaves {
		if q.selects(leaf) {
			answer.Top = append(answer.Top, e.Entry(leaf))
		}
	}
	whole = len(answer.Top) == q.due(e)
	answer.Complete = answer.Complete && whole
	return answer, whole
}

// AtOnce answers a query from the entries that came with an epoch, if those are enough. The epoch may be nil.
func (q Query) AtOnce(e *checkpoint.Epoch) (_ trust.Ranking, ok bool) {
	if e == nil || q.Fresh || q.Live {
		return trust.Ranking{}, false
	}
	return q.answer(e, e.Leaves)
}
