package main

import (
	"fmt"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

// findClaims are about the default trie, which comes first, beside the other digests with its mapping.
func (m *measurements) findClaims() []claim {
	tries, quarter := m.find.Result.Tries, len(experiment.Alphas)-1
	if len(tries) == 0 {
		return nil
	}
	ours := tries[0].Searches[quarter]
	ratio := func(other int) float64 { return ours.Visited / tries[other].Searches[quarter].Visited }
	return []claim{
		{m.find.Args, visitsFigure, "0.5 or less", fmt.Sprintf("%.2f; %.2f", ratio(1), ratio(2)), "≤ 0.5", max(ratio(1), ratio(2)) <= 0.5},
		{"", "Queries that reach the root's peer, α = ¼", "26% or less", percent(ours.AtRoot), "≤ 26%", ours.AtRoot <= 0.26},
		{"", "Changes that touch fewer than 7 peers", "73%", percent(tries[0].Cheap), "≥ 73%", tries[0].Cheap >= 0.73},
	}
}

// visitsFigure misses its target for a reason that the page gives, so that does not fail a run.
const visitsFigure = "Peers visited, α = ¼: q-digest over bit vector; over maximum"

func (m *measurements) findTable() string {
	table := header("Digest", "Mapping", "Peers visited", "Reach the root", "Touched by a change", "Touch under 7")
	for _, cells := range results.FindRows(m.find.Result) {
		table += row(cells...)
	}
	if tries := m.find.Result.Tries; len(tries) > 0 {
		s := tries[0].Searches
		table += row("Matches returned", "", fmt.Sprintf("%.1f, %.1f, %.1f", s[0].Matches, s[1].Matches, s[2].Matches), "", "", "")
	}
	return table
}
