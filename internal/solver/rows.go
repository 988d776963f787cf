package solver

import "github.com/powerring/powerring/internal/solver/ratingset"

// Rows are the ratings that count, grouped by rater.
type Rows struct {
	// Names stand for raters and subjects by their index. One that is in no rating is ignored.
	Names []string
	// Load adds a rater's ratings to an empty row, in the order of their subjects' names and
	// then of their refs. Several cores call it at once.
	Load func(rater int, r *Row)
}

func rowsOf(set *ratingset.Set) Rows {
	return Rows{Names: set.Names, Load: func(rater int, r *Row) {
		for _, e := range set.Of(rater) {
			r.Add(e.Subject, e.Value)
		}
	}}
}

// Row is one rater's ratings, summed by subject.
type Row struct {
	subjects []uint32
	sums     []float64
	weights  []uint64
	ratings  int
}

// Add takes the next rating, and ignores one of zero.
func (r *Row) Add(subject uint32, value float64) {
	if value == 0 {
		return
	}
	r.ratings++
	if last := len(r.subjects) - 1; last >= 0 && r.subjects[last] == subject {
		r.sums[last] += value
		return
	}
	r.subjects = append(r.subjects, subject)
	r.sums = append(r.sums, value)
}

func (r *Row) reset() {
	r.subjects = r.subjects[:0]
	r.sums = r.sums[:0]
	r.ratings = 0
}
