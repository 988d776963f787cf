// Package arith is the integer arithmetic of scores. One machine and the ring
// both use it, which is why they agree bit for bit.
//
// Every operation rounds down and is monotone, so iterating from zero reaches
// the same least fixed point under any schedule. Changing any of it changes
// every digest.
package arith

import (
	"math"
	"math/bits"
)

const (
	// seedTotal is shared among a walk's seeds. With alpha at least 0.01 the
	// values of all subjects then sum to less than 2^63.
	seedTotal = 1 << 56
	// valueBits is how many leading bits of a value are kept. Fewer bits end
	// a walk in fewer rounds.
	valueBits = 24
)

// Weights appends, for each of one rater's summed ratings, the share of the
// rater's value that it passes on, as a 64-bit binary fraction: trust for a
// positive sum, distrust for a negative one. The sums must be in the order of
// their subjects' names, because floating-point addition is not associative.
func Weights(dst []uint64, alpha float64, sums []float64) []uint64 {
	var positive, absolute float64
	for _, s := range sums {
		positive += max(s, 0)
		absolute += math.Abs(s)
	}
	for _, s := range sums {
		var share float64
		switch {
		case s > 0:
			share = s / positive
		case s < 0:
			share = -s / absolute
		}
		// The conversions forbid fused operations, which round differently.
		dst = append(dst, uint64(float64(float64(1-alpha)*share)*(1<<64)))
	}
	return dst
}

// Contribution is what a rater of the given value passes along one rating.
func Contribution(value, weight uint64) uint64 {
	high, _ := bits.Mul64(value, weight)
	return high
}

// Value is a subject's value, given its seed and the praise that it holds.
func Value(seed, praise uint64) uint64 {
	v := seed + praise
	drop := max(bits.Len64(v)-valueBits, 0)
	return v >> drop << drop
}

// EvenSeed is each subject's seed in a walk that starts from all alike.
func EvenSeed(subjects uint64) uint64 {
	return seedTotal / max(subjects, 1)
}

// AnchorSeeds shares the seed among anchors, given in the order of their names.
func AnchorSeeds(weights []float64) []uint64 {
	var total float64
	for _, w := range weights {
		total += w
	}
	seeds := make([]uint64, len(weights))
	for i, w := range weights {
		seeds[i] = uint64(float64(w/total) * seedTotal)
	}
	return seeds
}

// PowerSeeds shares the seed among power nodes by their election scores.
// A score that is not positive gets nothing.
func PowerSeeds(power []Result) []uint64 {
	var total, carry uint64
	for _, p := range power {
		total, carry = bits.Add64(total, uint64(max(p.Score(), 0)), 0)
		if carry != 0 {
			total = math.MaxUint64 // only figures invented by a peer get here
		}
	}
	seeds := make([]uint64, len(power))
	for i, p := range power {
		if p.Score() > 0 {
			high, low := bits.Mul64(seedTotal, uint64(p.Score()))
			seeds[i], _ = bits.Div64(high, low, total)
		}
	}
	return seeds
}
