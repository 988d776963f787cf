package trust

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/arith"
)

// graph holds the counting ratings as weighted edges.
type graph struct {
	names   []string // the subjects, sorted; an edge's ends index this
	praise  []edge   // ordered by rater
	blame   []edge
	ratings int
}

type edge struct {
	from, to int32
	weight   uint64
}

func newGraph(ratings []Rating, params Params) (*graph, error) {
	counting, err := countingRatings(ratings)
	if err != nil {
		return nil, err
	}
	index := make(map[string]int32)
	for _, r := range counting {
		index[r.Rater], index[r.Subject] = 0, 0
	}
	for _, a := range params.Anchors {
		index[a.Name] = 0
	}
	g := &graph{names: slices.Sorted(maps.Keys(index)), ratings: len(counting)}
	for i, name := range g.names {
		index[name] = int32(i)
	}
	for len(counting) > 0 {
		n := 1
		for n < len(counting) && counting[n].Rater == counting[0].Rater {
			n++
		}
		g.addRater(counting[:n], index, params.Alpha)
		counting = counting[n:]
	}
	return g, nil
}

// countingRatings returns the newest rating of each rater, subject and ref, in
// that order, less those that are zero or of oneself.
func countingRatings(ratings []Rating) ([]Rating, error) {
	clean := make([]Rating, len(ratings))
	order := make([]int32, len(ratings))
	for i, r := range ratings {
		var err error
		if clean[i], err = r.Clean(); err != nil {
			return nil, fmt.Errorf("rating %d: %w", i+1, err)
		}
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int {
		if c := compareSlots(&clean[i], &clean[j]); c != 0 {
			return c
		}
		return cmp.Or(cmp.Compare(recency(&clean[i]), recency(&clean[j])), cmp.Compare(i, j))
	})
	counting := make([]Rating, 0, len(clean))
	for n, i := range order {
		r := &clean[i]
		replaced := n+1 < len(order) && compareSlots(r, &clean[order[n+1]]) == 0
		if !replaced && r.Value != 0 && r.Rater != r.Subject {
			counting = append(counting, *r)
		}
	}
	return counting, nil
}

// compareSlots is zero for ratings of which one replaces the other.
func compareSlots(a, b *Rating) int {
	if c := strings.Compare(a.Rater, b.Rater); c != 0 {
		return c
	}
	return cmp.Or(strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
}

func recency(r *Rating) int64 {
	if r.Time.IsZero() {
		return math.MaxInt64
	}
	return r.Time.UnixNano()
}

func (g *graph) addRater(row []Rating, index map[string]int32, alpha float64) {
	var subjects []int32
	var sums []float64
	for i, r := range row {
		if i == 0 || r.Subject != row[i-1].Subject {
			subjects, sums = append(subjects, index[r.Subject]), append(sums, 0)
		}
		sums[len(sums)-1] += r.Value
	}
	from := index[row[0].Rater]
	for i, weight := range arith.Weights(nil, alpha, sums) {
		if e := (edge{from, subjects[i], weight}); sums[i] < 0 {
			g.blame = append(g.blame, e)
		} else {
			g.praise = append(g.praise, e)
		}
	}
}
