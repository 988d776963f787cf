package solver

import (
	"slices"
	"sync"

	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/solver/ratingset"
)

// resultsAtOnce is how many results a core takes at a time.
const resultsAtOnce = 1 << 13

// anchor is trust.Anchor, which this package cannot import.
type anchor interface {
	~struct {
		Name   string  `json:"name"`
		Weight float64 `json:"weight"`
	}
}

// Solution has every subject's figures.
type Solution struct {
	Digest            string
	Subjects, Ratings int

	// Results are in no particular order.
	Results []arith.Result
	Power   map[string]bool
	// Total is the sum of the results' values, and Sum that of their hashes.
	Total uint64
	Sum   arith.Sum
}

// Entry has the fields of trust.Entry, which this package cannot import.
type Entry struct {
	Rank         int
	Subject      string
	Score, Trust float64
	Approval     *float64
	Power        bool
	Addrs        []string
	Client       bool
}

// Options are the choices that Solve makes by itself.
type Options struct {
	Rule arith.SeatRule
	// OneSweeper keeps the sweeps on one core. Several cores wait for each other many
	// times in a walk, which is slower than one core if the machine has other work.
	OneSweeper bool
}

// Solve elects the power nodes, and walks from them. The caller must have validated the parameters.
func Solve[A anchor](set *ratingset.Set, alpha float64, powerNodes int, anchors []A) *Solution {
	return SolveRows(rowsOf(set), alpha, powerNodes, anchors, Options{Rule: arith.RuleFor(len(anchors))})
}

// SolveRows is Solve for ratings that the caller stores.
func SolveRows[A anchor](rows Rows, alpha float64, powerNodes int, anchors []A, options Options) *Solution {
	names := make([]string, len(anchors))
	weights := make([]float64, len(anchors))
	for i, a := range anchors {
		fields := struct {
			Name   string
			Weight float64
		}(a)
		names[i] = fields.Name
		weights[i] = fields.Weight
	}
	g := newGraph(rows, names, alpha)
	seeds := slices.Repeat([]uint64{arith.EvenSeed(uint64(len(g.names)))}, len(g.names))
	if len(anchors) > 0 {
		seeds = g.seeds(names, arith.AnchorSeeds(weights))
	}
	s := &Solution{Subjects: len(g.names), Ratings: g.ratings, Results: hugepage.Make[arith.Result](len(g.names)), Power: map[string]bool{}}
	cores := g.sweepers()
	if options.OneSweeper {
		cores = 1
	}
	w := newWalker(g, cores)
	w.walk(seeds, s.Results)
	if elected := options.Rule.Elect(best(s.Results, powerNodes)); len(elected) > 0 {
		names = nil
		for _, r := range elected {
			s.Power[r.Subject] = true
			names = append(names, r.Subject)
		}
		w.walk(g.seeds(names, arith.PowerSeeds(elected)), s.Results)
	}
	s.addUp()
	return s
}

func (g *graph) seeds(names []string, amounts []uint64) []uint64 {
	byName := make(map[string]uint64, len(names))
	for i, name := range names {
		byName[name] = amounts[i]
	}
	seeds := make([]uint64, len(g.names))
	for node, name := range g.names {
		seeds[node] = byName[name]
	}
	return seeds
}

func (s *Solution) addUp() {
	var mu sync.Mutex
	parallel.Chunks(len(s.Results), resultsAtOnce, func(from, to int) {
		var part arith.Sum
		var total uint64
		for _, r := range s.Results[from:to] {
			part = part.Plus(r.Hash())
			total += r.Value
		}
		mu.Lock()
		defer mu.Unlock()
		s.Sum = s.Sum.Plus(part)
		s.Total += total
	})
	s.Digest = s.Sum.Digest()
}

// best returns the first k results in rank order, without sorting the others.
func best(results []arith.Result, k int) (kept []arith.Result) {
	k = min(k, len(results))
	cut := func() {
		slices.SortFunc(kept, arith.Compare)
		kept = kept[:k]
	}
	for i := 0; k > 0 && i < len(results); i++ {
		// From the first cut on, kept starts with the best k up to then.
		if i < 2*k || arith.Compare(results[i], kept[k-1]) < 0 {
			kept = append(kept, results[i])
			if len(kept) == 2*k {
				cut()
			}
		}
	}
	cut()
	return kept
}

// Top lists up to k subjects, best first, each in the caller's own type.
func Top[E any](s *Solution, k int, convert func(Entry) E) []E {
	top := make([]E, min(k, s.Subjects))
	for i, r := range best(s.Results, k) {
		entry := Entry{Rank: i + 1, Subject: r.Subject, Power: s.Power[r.Subject]}
		entry.Score, entry.Trust, entry.Approval = r.Figures(s.Total)
		top[i] = convert(entry)
	}
	return top
}
