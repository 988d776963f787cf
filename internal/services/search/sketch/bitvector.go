package sketch

import (
	"math"
	"math/bits"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// intervals is small, so that most changes of value leave a vector as it is.
	intervals = 16

	mantissaBits = 53
	// The finest intervals separate any two floats, and eight of the widest hold all floats.
	finestExponent = -1074
	widestExponent = 1022
)

// bitVector has bit i set if a value lies in interval first+i of those that are
// 2^exponent wide. They are the narrowest that fit its values, so a vector needs no
// range in advance, and does not depend on the order of merging.
type bitVector struct {
	exponent int
	first    int64
	bits     uint32 // odd, unless the vector is empty
}

func bitVectorOf(value float64) bitVector {
	_, exponent := math.Frexp(value)
	exponent = max(exponent-mantissaBits, finestExponent)
	if value == 0 {
		exponent = finestExponent
	}
	return bitVector{exponent, int64(math.Ldexp(value, -exponent)), 1}
}

func (v bitVector) last() int64 { return v.first + int64(bits.Len32(v.bits)) - 1 }

func (v bitVector) widened(exponent int) bitVector {
	shift := exponent - v.exponent
	wide := bitVector{exponent: exponent, first: v.first >> shift}
	for i := range int64(intervals) {
		wide.bits |= v.bits >> i & 1 << ((v.first+i)>>shift - wide.first)
	}
	return wide
}

func (v bitVector) Merge(other Sketch) Sketch {
	w := other.(bitVector)
	if v.bits == 0 {
		return w
	}
	if w.bits == 0 {
		return v
	}
	for exponent := max(v.exponent, w.exponent); ; exponent++ {
		v = v.widened(exponent)
		w = w.widened(exponent)
		if first := min(v.first, w.first); max(v.last(), w.last())-first < intervals {
			return bitVector{exponent, first, v.bits<<(v.first-first) | w.bits<<(w.first-first)}
		}
	}
}

// bounds gives the least and the greatest float of an interval.
func (v bitVector) bounds(interval int64) (from, to float64) {
	from = math.Ldexp(float64(interval), v.exponent)
	next := math.Ldexp(float64(interval+1), v.exponent)
	return max(from, -math.MaxFloat64), math.Nextafter(next, math.Inf(-1))
}

// Estimate takes each marked interval to hold one value.
func (v bitVector) Estimate(lo, hi float64) (estimate float64) {
	for i := range int64(intervals) {
		from, to := v.bounds(v.first + i)
		switch {
		case v.bits>>i&1 == 0 || lo > hi:
		case lo <= from && to <= hi:
			estimate++
		default:
			estimate += overlap(from, to, lo, hi)
		}
	}
	return estimate
}

func (v bitVector) Approximates(newer Sketch) bool { return v == newer }

func (v bitVector) Encode() []byte {
	return wire.Encode(&pb.BitVector{Exponent: int32(v.exponent), First: v.first, Bits: v.bits})
}

func decodeBitVector(data []byte) (Sketch, error) {
	message, err := wire.Decode[pb.BitVector](data)
	if err != nil {
		return nil, errMalformed
	}
	v := bitVector{int(message.Exponent), message.First, message.Bits}
	if v.bits == 0 {
		return bitVector{}, nil
	}
	if v.bits&1 == 0 || v.bits >= 1<<intervals || v.exponent < finestExponent || v.exponent > widestExponent {
		return nil, errMalformed
	}
	// Intervals beyond this limit have no exact or finite bounds.
	if limit := int64(1) << min(mantissaBits, widestExponent+2-v.exponent); v.first < -limit || v.first >= limit || v.last() >= limit {
		return nil, errMalformed
	}
	return v, nil
}
