package solver

import (
	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
	"github.com/powerring/powerring/internal/solver/arith"
)

// staleCost is about how many times as long a node takes in a partial sweep as in a full one.
const staleCost = 3

// value holds a subject's value exactly, because that has 24 significant bits and is below
// 2^63. It is half the size of a uint64, so twice as many fit in the cache.
type value float32

func (v value) integer() uint64 { return uint64(int64(v)) }

// walker finds the least fixed points of one graph. Every schedule reaches the same one, so
// it uses full sweeps while many values rise, and partial sweeps while few do.
type walker struct {
	graph   *graph
	full    *fullSweeps
	partial *partialSweeps // built when first needed
	// few is the most values that rise in a sweep after which a partial sweep is the faster.
	few int
	// recomputed counts how often a node's value has been computed.
	recomputed int
}

func newWalker(g *graph, cores int) *walker {
	// A value that rises makes each subject that its node praises stale, and partial sweeps have one core.
	nodes := float64(max(len(g.names), 1))
	meanDegree := float64(len(g.praise.raters)) / nodes
	few := nodes / ((1 + meanDegree) * staleCost * float64(cores))
	return &walker{graph: g, full: newFullSweeps(g, cores), few: int(few)}
}

// walk fills in each node's result for the seeds.
func (w *walker) walk(seeds []uint64, results []arith.Result) {
	g := w.graph
	values := hugepage.Make[value](len(g.names))
	w.settle(values, seeds)
	parallel.Chunks(len(results), resultsAtOnce, func(from, to int) {
		for i := from; i < to; i++ {
			results[i] = arith.Result{Subject: g.names[i], Value: values[i].integer(), Praise: g.praise.into(i, values), Distrust: g.blame.into(i, values)}
		}
	})
}

// settle sweeps until a sweep raises nothing.
func (w *walker) settle(values []value, seeds []uint64) {
	for {
		last, recomputed := w.full.run(values, seeds, w.few)
		w.recomputed += recomputed
		if last == 0 {
			return
		}
		if w.partial == nil {
			w.partial = newPartialSweeps(w.graph)
		}
		// The limit is higher on the way back, so that a walk does not switch at every sweep.
		last, recomputed = w.partial.run(values, seeds, 2*w.few)
		w.recomputed += recomputed
		if last == 0 {
			return
		}
	}
}

// raise recomputes the values of a range of nodes, and counts those that rose.
func (g *graph) raise(values []value, seeds []uint64, from, to int) (risen int) {
	for node := from; node < to; node++ {
		v := value(int64(arith.Value(seeds[node], g.praise.into(node, values))))
		if v != values[node] {
			risen++
		}
		values[node] = v
	}
	return risen
}
