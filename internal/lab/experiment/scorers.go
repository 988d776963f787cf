package experiment

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/ranking"
)

const unnamedScorers = 3

// Scorers returns the members that score where the charter names none: the owners of three
// evenly spaced keys, moving on to successors until they differ. It works that out from
// their positions alone, so it does not depend on what any peer believes.
func Scorers[Member comparable](members []Member, position func(Member) chordadapter.Key) []Member {
	var scorers []Member
	others := slices.Clone(members)
	for _, key := range ranking.TreeKeys(unnamedScorers)[:min(unnamedScorers, len(members))] {
		next := 0
		for i, m := range others {
			if position(m)-key < position(others[next])-key { // the distance clockwise
				next = i
			}
		}
		scorers = append(scorers, others[next])
		others = slices.Delete(others, next, next+1)
	}
	return scorers
}
