package checkpoint

import (
	"crypto/sha256"

	"github.com/powerring/powerring/internal/scoring/columns"
)

// OutcomeOf builds the tree of an epoch's scores. It returns the outcome, all leaves, and those that reach every peer.
func OutcomeOf(scores *columns.Scores) (_ Outcome, whole *Slice, head []Leaf) {
	o := Outcome{Subjects: uint64(len(scores.Results)), Ratings: uint64(scores.Ratings), Total: scores.Total, Digest: scores.Digest}
	whole, o.Results = build(scores.Results, scores.Power)
	for i, result := range scores.Results {
		if power := scores.Power[result.Subject]; i < HeadRanks || power {
			head = append(head, LeafOf(result, uint32(i+1), power))
		}
	}
	o.Head = sha256.Sum256(encodeLeaves(head))
	return o, whole, head
}
