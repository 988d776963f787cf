package solver

import (
	"bytes"

	"github.com/powerring/powerring/internal/base/hugepage"
)

// partialSweeps recompute only the stale nodes: those with a rater whose value has risen.
type partialSweeps struct {
	graph *graph
	// The nodes that node i praises are subjects[starts[i]:starts[i+1]].
	starts, subjects []uint32
	// stale is 1 for a stale node. Bytes are faster than bits to set, and fast to search.
	stale []byte
}

// newPartialSweeps groups the edges of praise by rater, with a counting sort.
func newPartialSweeps(g *graph) *partialSweeps {
	starts := make([]uint32, len(g.names)+1)
	for _, rater := range g.praise.raters {
		starts[rater]++
	}
	for node := range g.names {
		starts[node+1] += starts[node]
	}
	// Each entry now has the end of its node's range, and moves to the start as the range fills.
	subjects := hugepage.Make[uint32](len(g.praise.raters))
	for node := range g.names {
		for _, rater := range g.praise.raters[g.praise.starts[node]:g.praise.starts[node+1]] {
			starts[rater]--
			subjects[starts[rater]] = uint32(node)
		}
	}
	return &partialSweeps{graph: g, starts: starts, subjects: subjects, stale: make([]byte, len(g.names))}
}

// run sweeps until a sweep raises no value, or more than many. It returns how many that sweep
// raised, and how many values it has computed in all.
func (p *partialSweeps) run(values []value, seeds []uint64, many int) (last, recomputed int) {
	// Full sweeps do not record which values rose, so any node may be stale.
	for node := range p.stale {
		p.stale[node] = 1
	}
	for {
		risen, visited := p.sweep(values, seeds)
		recomputed += visited
		if risen == 0 || risen > many {
			return risen, recomputed
		}
	}
}

func (p *partialSweeps) sweep(values []value, seeds []uint64) (risen, visited int) {
	stale := p.stale
	for node := 0; node < len(stale); node++ {
		if stale[node] == 0 {
			skipped := bytes.IndexByte(stale[node:], 1)
			if skipped < 0 {
				break
			}
			node += skipped
		}
		stale[node] = 0
		visited++
		if p.graph.raise(values, seeds, node, node+1) > 0 {
			risen++
			for _, subject := range p.subjects[p.starts[node]:p.starts[node+1]] {
				stale[subject] = 1
			}
		}
	}
	return risen, visited
}
