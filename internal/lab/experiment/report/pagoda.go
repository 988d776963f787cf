package main

import (
	"fmt"

	"github.com/powerring/powerring/internal/lab/results"
)

func (m *measurements) pagodaClaims() []claim {
	r, degree := m.pagoda.Result, 0
	if len(r.Sizes) == 0 {
		return nil
	}
	for _, s := range r.Sizes {
		degree = max(degree, s.MaxDegree)
	}
	return []claim{
		{m.pagoda.Args, "Most neighbours in the Pagoda", "20", fmt.Sprint(degree), "≤ 20", degree <= 20},
		{"", "Its worst congestion over that of the ring's pruned broadcast trees", "", results.Decimal(r.WorstRatio(), 2), "≤ 0.5", r.WorstRatio() <= 0.5},
	}
}

func (m *measurements) pagodaTables() string {
	sizes, congestion := results.PagodaRows(m.pagoda.Result)
	tables := header("Peers", "Levels", "Degree", "Route: mean, most", "Requests of a join", "Its swaps", "Data: most over mean", "Peers storing", "Forms in")
	for _, cells := range sizes {
		tables += row(cells...)
	}
	tables += "\n" + header("Streams", "Congestion: Pagoda", "Pruned ring tree", "Whole ring tree", "Floor", "Pagoda over pruned")
	for _, cells := range congestion {
		tables += row(cells...)
	}
	return tables
}
