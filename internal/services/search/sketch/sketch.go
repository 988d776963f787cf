// Package sketch summarises sets of numbers in little space, so that a search can tell
// which sets may have a number in a range. No kind needs to know the numbers' range in advance.
package sketch

import (
	"errors"
	"math"
)

var errMalformed = errors.New("malformed digest")

// Sketch is immutable. Its methods take sketches of its own kind only.
type Sketch interface {
	Merge(Sketch) Sketch
	// Estimate guesses how many of the values lie from lo to hi, both included. It is 0
	// only if none does.
	Estimate(lo, hi float64) float64
	// Approximates reports whether a search may use this sketch in place of a newer one.
	// If so, its estimate is above 0 for every range that has one of the newer sketch's values.
	Approximates(newer Sketch) bool
	Encode() []byte
}

// Kind is a type of sketch. Its numbers are part of the wire protocol.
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

// Decode accepts a sketch only if it also accepts every merge of it. Otherwise a lying
// child could get its parent's sketch refused.
func (k Kind) Decode(data []byte) (Sketch, error) {
	switch k {
	case BitVector:
		return decodeBitVector(data)
	case Maximum:
		return decodeMaximum(data)
	}
	return decodeQDigest(data, compression)
}

// minEstimate is the estimate for a range in which a value is possible but unlikely.
const minEstimate = 1e-6

// overlap is the share of the interval from..to that lies in lo..hi. It is minEstimate if they only touch.
func overlap(from, to, lo, hi float64) float64 {
	if lo > to || hi < from {
		return 0
	}
	// The ends are halved, because their difference may overflow.
	if share := (min(to, hi)/2 - max(from, lo)/2) / (to/2 - from/2); share > minEstimate {
		return share
	}
	return minEstimate
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
