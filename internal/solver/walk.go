package solver

import (
	"runtime"
	"sort"
	"sync/atomic"

	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
	"github.com/powerring/powerring/internal/solver/arith"
)

const (
	// sweeperEdges is the number of edges that makes one more core worthwhile.
	sweeperEdges = 1 << 17
	maxSweepers  = 4
	// stages is how often in a sweep the cores exchange values. Fresher values mean fewer sweeps.
	stages = 4
)

// value holds a subject's value exactly, because that has 24 significant bits and is below
// 2^63. It is half the size of a uint64, so twice as many fit in the cache.
type value float32

func (v value) integer() uint64 { return uint64(int64(v)) }

// walk finds the least fixed point for the seeds.
func (g *graph) walk(seeds []uint64) []arith.Result {
	w := &sweeping{graph: g, seeds: seeds, copies: make([][]value, min(runtime.GOMAXPROCS(0), maxSweepers, 1+len(g.praise.raters)/sweeperEdges))}
	for i := range w.copies {
		w.copies[i] = hugepage.Make[value](len(g.names))
	}
	w.bounds = g.divide(stages * len(w.copies))
	parallel.Lockstep(len(w.copies), w.sweep)
	values := w.copies[0]
	results := hugepage.Make[arith.Result](len(g.names))
	parallel.Chunks(len(results), resultsAtOnce, func(from, to int) {
		for i := from; i < to; i++ {
			results[i] = arith.Result{Subject: g.names[i], Value: values[i].integer(), Praise: g.praise.into(i, values), Distrust: g.blame.into(i, values)}
		}
	})
	return results
}

// sweeping is a walk on several cores. Every schedule reaches the same fixed point.
type sweeping struct {
	*graph
	seeds []uint64
	// Each core has a copy of the values, because memory that another core writes is slow to read.
	copies [][]value
	// bounds give each core a range of nodes for each stage.
	bounds []int
	// quietFrom is the stage after the last that has raised a value.
	quietFrom atomic.Int64
}

// sweep ends when a whole round of stages has raised nothing.
func (w *sweeping) sweep(core int, barrier func()) {
	part := func(core, stage int) (from, to int) {
		i := stage%stages*len(w.copies) + core
		return w.bounds[i], w.bounds[i+1]
	}
	// All cores stop at the same stage: none can raise quietFrom once the others might see it passed.
	for stage := 0; int64(stage) < w.quietFrom.Load()+stages; stage++ {
		if from, to := part(core, stage); w.raise(w.copies[core], w.seeds, from, to) {
			w.quietFrom.Store(int64(stage + 1))
		}
		barrier()
		for other, values := range w.copies {
			if from, to := part(other, stage); other != core {
				copy(w.copies[core][from:to], values[from:])
			}
		}
	}
}

func (g *graph) raise(values []value, seeds []uint64, from, to int) (rose bool) {
	for node := from; node < to; node++ {
		v := value(int64(arith.Value(seeds[node], g.praise.into(node, values))))
		rose = rose || v != values[node]
		values[node] = v
	}
	return rose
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
