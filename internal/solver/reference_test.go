package solver

import (
	"math"

	"github.com/powerring/powerring/internal/solver/ratingset"
)

// reference solves the formulas of docs/ratings.md in floating point. It shares no code with the solver.
type reference struct {
	alpha    float64
	subjects map[string]int
	shares   []share
	ratings  int
}

// share is r(i,j) and d(i,j).
type share struct {
	i, j int
	r, d float64
}

type figures struct{ trust, praise, distrust float64 }

func (f figures) score() float64 { return f.trust - f.distrust }

// newReference takes rows that all count: no two have the same rater, subject and ref.
func newReference(rows []ratingset.Row, anchors []testAnchor, alpha float64) *reference {
	ref := &reference{alpha: alpha, subjects: map[string]int{}}
	number := func(name string) int {
		if _, known := ref.subjects[name]; !known {
			ref.subjects[name] = len(ref.subjects)
		}
		return ref.subjects[name]
	}
	for _, a := range anchors {
		number(a.Name)
	}
	sums := make(map[[2]int]float64, len(rows))
	for _, row := range rows {
		if row.Value != 0 {
			sums[[2]int{number(row.Rater), number(row.Subject)}] += row.Value
			ref.ratings++
		}
	}
	positive := make([]float64, len(ref.subjects))
	absolute := make([]float64, len(ref.subjects))
	for pair, s := range sums {
		positive[pair[0]] += max(s, 0)
		absolute[pair[0]] += math.Abs(s)
	}
	for pair, s := range sums {
		if i, j := pair[0], pair[1]; s > 0 {
			ref.shares = append(ref.shares, share{i: i, j: j, r: s / positive[i]})
		} else if s < 0 {
			ref.shares = append(ref.shares, share{i: i, j: j, d: -s / absolute[i]})
		}
	}
	return ref
}

// walk is a power iteration from the seed weights. It runs until the remaining error is below 1e-9.
func (ref *reference) walk(seed func(name string) float64) map[string]figures {
	p := make([]float64, len(ref.subjects))
	for name, j := range ref.subjects {
		p[j] = seed(name)
	}
	v := make([]float64, len(p))
	for remaining := 1 / ref.alpha; remaining > 1e-9; remaining *= 1 - ref.alpha {
		next := append([]float64(nil), p...)
		for _, s := range ref.shares {
			next[s.j] += (1 - ref.alpha) * v[s.i] * s.r
		}
		v = next
	}
	var total float64
	for _, value := range v {
		total += value
	}
	all := make([]figures, len(v))
	for _, s := range ref.shares {
		all[s.j].praise += (1 - ref.alpha) * v[s.i] / total * s.r
		all[s.j].distrust += (1 - ref.alpha) * v[s.i] / total * s.d
	}
	byName := map[string]figures{}
	for name, j := range ref.subjects {
		all[j].trust = v[j] / total
		byName[name] = all[j]
	}
	return byName
}

func (ref *reference) election(anchors []testAnchor) map[string]figures {
	if len(anchors) == 0 {
		return ref.walk(func(string) float64 { return 1 })
	}
	weights := map[string]float64{}
	for _, a := range anchors {
		weights[a.Name] = a.Weight
	}
	return ref.walk(func(name string) float64 { return weights[name] })
}
