// Package sketch sums up sets of numbers in little space, so that a search can tell
// which sets may have a number in a range. No kind is told the numbers' range in advance.
package sketch

import (
	"errors"
	"math"
)

var errMalformed = errors.New("malformed digest")

// Sketch is immutable. Its methods take sketchs of its own kind only.
type Sketch interface {
	Merge(Sketch) Sketch
	// Estimate guesses how many of the values lie from lo to hi, both included. It is 0
	// only if none does.
	Estimate(lo, hi float64) float64
	// Approximates reports whether a search may go by this sketch in place of a newer one.
	// If so, it hides none of that one's values.
	Approximates(newer Sketch) bool
	Encode() []byte
}

// Kind is a way to sum values up. Its numbers are part of the wire protocol.
type Kind uint32

// The kinds.
const (
	QDigest Kind = iota
	BitVector
	Maximum
)

// Names lists the kinds by their numbers.
var Names = []string{QDigest: "q-digest", BitVector: "bit-vector", Maximum: "maximum"}

func (k Kind) String() string { return Names[k] }

// Empty is the sketch of no values.
func (k Kind) Empty() Sketch {
	switch k {
	case BitVector:
		return bitVector{}
	case Maximum:
		return noMaximum
	}
	return qDigest{compression: compression}
}

// Of is the sketch of one finite value.
func (k Kind) Of(value float64) Sketch {
	switch k {
	case BitVector:
		return bitVectorOf(value)
	case Maximum:
		return maximum(value)
	}
	return qDigestOf(value, compression)
}

// Decode accepts only sketchs whose merges it accepts too, so that a liar cannot
// get its parent's sketch refused.
func (k Kind) Decode(data []byte) (Sketch, error) {
	switch k {
	case BitVector:
		return decodeBitVector(data)
	case Maximum:
		return decodeMaximum(data)
	}
	return decodeQDigest(data, compression)
}

// minEstimate is the estimate where a value is possible, but no more than that.
const minEstimate = 1e-6

// overlap is the share of a stretch that lies from lo to hi, or a minEstimate if they only touch.
func overlap(from, to, lo, hi float64) float64 {
	if lo > to || hi < from {
		return 0
	}
	// Halves, since a difference may overflow.
	if share := (min(to, hi)/2 - max(from, lo)/2) / (to/2 - from/2); share > minEstimate {
		return share
	}
	return minEstimate
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
