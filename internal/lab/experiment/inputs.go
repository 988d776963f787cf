package experiment

import (
	"iter"
	"slices"

	"github.com/powerring/powerring/trust"
)

// maxGuesses bounds the rankings that are computed to explain one digest.
const maxGuesses = 64

// inputs works out which new ratings an epoch includes, from its count and digest alone.
// The count is not enough, since a rating may overtake an earlier one.
type inputs struct {
	// settled are the ratings that every later epoch must have, and counted is how many of them count.
	settled []trust.Rating
	counted int
	// open are the other ratings, the likeliest first: those that some epoch had, and then the oldest.
	open []trust.Rating
	// subjects has the subjects of the open ratings behind each digest. It has nil for a digest that no guess gave.
	subjects map[string]map[string]bool
}

func newInputs(ratings []trust.Rating, ranked trust.Ranking) *inputs {
	return &inputs{settled: slices.Clone(ratings), counted: ranked.Ratings, subjects: map[string]map[string]bool{ranked.Digest: {}}}
}

// add takes a rating of a new subject.
func (in *inputs) add(rating trust.Rating) { in.open = append(in.open, rating) }

// settle notes that every peer has served a rating.
func (in *inputs) settle(rating trust.Rating) {
	in.open = slices.DeleteFunc(in.open, func(r trust.Rating) bool { return r.Subject == rating.Subject })
	in.settled = append(in.settled, rating)
	in.counted++
}

// includes reports whether an epoch has one machine's digest for a set with this open rating.
func (in *inputs) includes(epoch trust.Ranking, rating trust.Rating) bool {
	subjects, known := in.subjects[epoch.Digest]
	if !known {
		subjects = in.identify(epoch)
		in.subjects[epoch.Digest] = subjects
	}
	return subjects[rating.Subject]
}

// unexplained counts the digests that no guess gave.
func (in *inputs) unexplained() (digests int) {
	for _, subjects := range in.subjects {
		if subjects == nil {
			digests++
		}
	}
	return digests
}

func (in *inputs) identify(epoch trust.Ranking) map[string]bool {
	if epoch.Ratings < in.counted { // an old epoch, as a new peer may serve
		return map[string]bool{}
	}
	guesses := 0
	for guess := range subsets(in.open, epoch.Ratings-in.counted) {
		ranked, err := trust.Rank(slices.Concat(in.settled, guess), trust.DefaultParams())
		if err == nil && ranked.Digest == epoch.Digest {
			subjects := map[string]bool{}
			for _, r := range guess {
				subjects[r.Subject] = true
			}
			rest := slices.DeleteFunc(slices.Clone(in.open), func(r trust.Rating) bool { return subjects[r.Subject] })
			in.open = slices.Concat(guess, rest)
			return subjects
		}
		guesses++
		if guesses == maxGuesses {
			break
		}
	}
	return nil
}

// subsets yields every choice of k items. All choices among the first n come before any with a later item.
func subsets[T any](items []T, k int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		if k == 0 {
			yield(nil)
		}
		for last := k - 1; k > 0 && last < len(items); last++ {
			for earlier := range subsets(items[:last], k-1) {
				if !yield(append(earlier, items[last])) {
					return
				}
			}
		}
	}
}
