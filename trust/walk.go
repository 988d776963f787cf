package trust

import (
	"slices"

	"github.com/powerring/powerring/internal/arith"
)

func (g *graph) indexOf(name string) int {
	i, _ := slices.BinarySearch(g.names, name)
	return i
}

func (g *graph) firstSeeds(anchors []Anchor) []uint64 {
	if len(anchors) == 0 {
		return slices.Repeat([]uint64{arith.EvenSeed(uint64(len(g.names)))}, len(g.names))
	}
	weights := make([]float64, len(anchors))
	for i, a := range anchors {
		weights[i] = a.Weight
	}
	seeds := make([]uint64, len(g.names))
	for i, seed := range arith.AnchorSeeds(weights) {
		seeds[g.indexOf(anchors[i].Name)] = seed
	}
	return seeds
}

func (g *graph) powerSeeds(power []arith.Result) []uint64 {
	seeds := make([]uint64, len(g.names))
	for i, seed := range arith.PowerSeeds(power) {
		seeds[g.indexOf(power[i].Subject)] = seed
	}
	return seeds
}

// walk finds the least fixed point for the seeds and returns it in rank order.
func (g *graph) walk(seeds []uint64) []arith.Result {
	praise := make([]uint64, len(g.names))
	passed := make([]uint64, len(g.names)) // the value that each rater's praise reflects
	firstEdge := g.rowStarts()
	for rising := true; rising; {
		rising = false
		for i, old := range passed {
			value := arith.Value(seeds[i], praise[i])
			if value == old {
				continue
			}
			rising, passed[i] = true, value
			for _, e := range g.praise[firstEdge[i]:firstEdge[i+1]] {
				praise[e.to] += arith.Contribution(value, e.weight) - arith.Contribution(old, e.weight)
			}
		}
	}
	results := make([]arith.Result, len(g.names))
	for i, name := range g.names {
		results[i] = arith.Result{Subject: name, Value: passed[i], Praise: praise[i]}
	}
	for _, e := range g.blame {
		results[e.to].Distrust += arith.Contribution(passed[e.from], e.weight)
	}
	slices.SortFunc(results, arith.Compare)
	return results
}

// rowStarts returns where each rater's edges begin in g.praise, and their end.
func (g *graph) rowStarts() []int {
	starts := make([]int, len(g.names)+1)
	for _, e := range g.praise {
		starts[e.from+1]++
	}
	for i := range g.names {
		starts[i+1] += starts[i]
	}
	return starts
}
