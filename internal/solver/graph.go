package solver

import (
	"maps"
	"slices"

	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
	"github.com/powerring/powerring/internal/solver/arith"
)

// graph holds the counting ratings as weighted edges, grouped by subject. Its nodes
// are in order of falling praise count, which keeps the most read values together in
// the cache, and makes the lengths of consecutive rows predictable for the CPU.
type graph struct {
	names         []string
	praise, blame edges
	ratings       int
}

// edges is a compressed sparse matrix. The edges to node i are those from starts[i] up to starts[i+1].
type edges struct {
	starts  []uint32
	raters  []uint32
	weights []uint64
}

// into sums what the raters' values contribute to a node.
func (e *edges) into(node int, values []value) (sum uint64) {
	raters := e.raters[e.starts[node]:e.starts[node+1]]
	weights := e.weights[e.starts[node]:][:len(raters)]
	for i, rater := range raters {
		sum += arith.Contribution(values[rater].integer(), weights[i])
	}
	return sum
}

// tally counts the edges to one name, from one half of the raters.
type tally struct {
	// edges counts the edges of praise and of blame. After layOut it has the next free index for each kind.
	edges   [2]uint32
	subject bool
}

// kindOf is 0 for praise and 1 for blame.
func kindOf(sum float64) int {
	if sum < 0 {
		return 1
	}
	return 0
}

// half is the state of one of the two cores that turn raters' rows into edges.
type half struct {
	tallies []tally
	ratings int
}

func newGraph(rows Rows, anchors []string, alpha float64) *graph {
	var halves [2]half
	eachRow := func(visit func(h *half, rater int, r *Row)) {
		parallel.Chunks(len(halves), 1, func(i, _ int) {
			var r Row
			h := half{tallies: halves[i].tallies}
			for rater := i * len(rows.Names) / 2; rater < (i+1)*len(rows.Names)/2; rater++ {
				r.reset()
				rows.Load(rater, &r)
				if r.ratings > 0 {
					h.ratings += r.ratings
					visit(&h, rater, &r)
				}
			}
			halves[i] = h
		})
	}
	for i := range halves {
		halves[i].tallies = hugepage.Make[tally](len(rows.Names))
	}
	eachRow(func(h *half, rater int, r *Row) {
		h.tallies[rater].subject = true
		for i, subject := range r.subjects {
			h.tallies[subject].edges[kindOf(r.sums[i])]++
		}
	})
	g := &graph{ratings: halves[0].ratings + halves[1].ratings}
	nodeOf := g.layOut(rows.Names, anchors, &halves)
	kinds := [2]*edges{&g.praise, &g.blame}
	eachRow(func(h *half, rater int, r *Row) {
		r.weights = arith.Weights(r.weights[:0], alpha, r.sums)
		for i, subject := range r.subjects {
			kind := kindOf(r.sums[i])
			next := &h.tallies[subject].edges[kind]
			kinds[kind].raters[*next] = nodeOf[rater]
			kinds[kind].weights[*next] = r.weights[i]
			*next++
		}
	})
	return g
}

// layOut numbers the subjects, and gives each half its own indexes among each subject's edges.
func (g *graph) layOut(names, anchors []string, halves *[2]half) (nodeOf []uint32) {
	unrated := make(map[string]bool, len(anchors))
	for _, anchor := range anchors {
		unrated[anchor] = true
	}
	for i, name := range names {
		if unrated[name] {
			halves[0].tallies[i].subject = true
			delete(unrated, name)
		}
	}
	order := make([]uint64, 0, len(names))
	for i := range names {
		a := halves[0].tallies[i]
		b := halves[1].tallies[i]
		if a != (tally{}) || b != (tally{}) {
			order = append(order, uint64(^(a.edges[0]+b.edges[0]))<<32|uint64(i))
		}
	}
	slices.Sort(order)
	nodeOf = make([]uint32, len(names))
	g.names = make([]string, 0, len(order)+len(unrated))
	for node, key := range order {
		nodeOf[uint32(key)] = uint32(node)
		g.names = append(g.names, names[uint32(key)])
	}
	g.names = append(g.names, slices.Sorted(maps.Keys(unrated))...)
	for kind, e := range []*edges{&g.praise, &g.blame} {
		var next uint32
		e.starts = make([]uint32, len(g.names)+1)
		for node := range g.names {
			for i := 0; node < len(order) && i < len(halves); i++ {
				count := &halves[i].tallies[uint32(order[node])].edges[kind]
				*count, next = next, next+*count
			}
			e.starts[node+1] = next
		}
		e.raters = hugepage.Make[uint32](int(next))
		e.weights = hugepage.Make[uint64](int(next))
	}
	return nodeOf
}
