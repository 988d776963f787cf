package sketch

import (
	"math"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maximum rules out only the ranges above it, and changes least often.
type maximum float64

var noMaximum = maximum(math.Inf(-1))

func (m maximum) Merge(other Sketch) Sketch { return max(m, other.(maximum)) }

func (m maximum) Estimate(lo, hi float64) float64 {
	switch {
	case m == noMaximum || float64(m) < lo || lo > hi:
		return 0
	case float64(m) <= hi:
		return 1
	}
	return 0.5 // a lesser value may match
}

func (m maximum) Approximates(newer Sketch) bool { return m == newer }

func (m maximum) Encode() []byte {
	if m == noMaximum {
		return nil
	}
	return wire.Encode(&pb.Maximum{Value: new(float64(m))})
}

func decodeMaximum(data []byte) (Sketch, error) {
	message, err := wire.Decode[pb.Maximum](data)
	switch {
	case err != nil || !finite(message.GetValue()):
		return nil, errMalformed
	case message.Value == nil:
		return noMaximum, nil
	}
	return maximum(*message.Value), nil
}
