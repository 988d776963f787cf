package solver

import (
	"runtime"
	"sort"

	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
)

const (
	// sweeperEdges is the number of edges that makes one more core worthwhile.
	sweeperEdges = 1 << 17
	maxSweepers  = 4
	// stages is how often in a sweep the cores exchange values. Fresher values mean fewer sweeps.
	stages = 4
)

// fullSweeps recompute every node, on several cores.
type fullSweeps struct {
	graph *graph
	// Each core has a copy of the values, because memory that another core writes is slow to read.
	// The first is the caller's.
	copies [][]value
	// bounds give each core a range of nodes for each stage.
	bounds []int
}

// sweepers is how many cores are worthwhile for full sweeps.
func (g *graph) sweepers() int {
	return min(runtime.GOMAXPROCS(0), maxSweepers, 1+len(g.praise.raters)/sweeperEdges)
}

func newFullSweeps(g *graph, cores int) *fullSweeps {
	f := &fullSweeps{graph: g, copies: make([][]value, cores), bounds: g.divide(stages * cores)}
	for core := 1; core < cores; core++ {
		f.copies[core] = hugepage.Make[value](len(g.names))
	}
	return f
}

// run sweeps until a sweep raises at most few values. It returns how many that sweep
// raised, and how many values it has computed in all.
func (f *fullSweeps) run(values []value, seeds []uint64, few int) (last, recomputed int) {
	f.copies[0] = values
	for _, other := range f.copies[1:] {
		copy(other, values)
	}
	risen := make([]int, len(f.copies))
	parallel.Lockstep(len(f.copies), func(core int, barrier func()) {
		for {
			total := f.sweep(core, seeds, risen, barrier)
			if core == 0 {
				last = total
				recomputed += len(values)
			}
			if total <= few {
				return
			}
		}
	})
	return last, recomputed
}

// sweep is one core's part of a sweep. It returns how many values all the cores have raised.
func (f *fullSweeps) sweep(core int, seeds []uint64, risen []int, barrier func()) (total int) {
	own := 0
	for stage := range stages {
		bounds := f.bounds[stage*len(f.copies):]
		own += f.graph.raise(f.copies[core], seeds, bounds[core], bounds[core+1])
		if stage == stages-1 {
			// Every core reads this before the next sweep's first barrier, so all get the same total.
			risen[core] = own
		}
		barrier()
		for other, values := range f.copies {
			if other != core {
				copy(f.copies[core][bounds[other]:bounds[other+1]], values[bounds[other]:])
			}
		}
	}
	for _, n := range risen {
		total += n
	}
	return total
}

// divide returns the bounds of ranges of nodes that each take about as long.
func (g *graph) divide(parts int) []int {
	const nodeCost = 3 // in edges
	work := func(node int) int { return int(g.praise.starts[node]) + nodeCost*node }
	bounds := make([]int, parts+1)
	for part := range bounds {
		bounds[part] = sort.Search(len(g.names), func(node int) bool { return work(node)*parts >= work(len(g.names))*part })
	}
	return bounds
}
