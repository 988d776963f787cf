package attribute

import (
	"errors"
	"math/big"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Sums are whole multiples of the smallest float64, and are rounded only at the end.
// So they do not depend on the tree's shape, and large values do not swallow small ones.

const (
	fractionBits = 1074
	// maxSumBits is enough for the largest value from each of 2^32 peers.
	maxSumBits = fractionBits + 100 + 32
)

var errMalformed = errors.New("a number is out of range")

var sums = reducer{
	name: "powerring/sum",
	of: func(_ peer.ID, value float64) []byte {
		units, _ := new(big.Float).SetMantExp(big.NewFloat(value), fractionBits).Int(nil)
		return encodeSum(units)
	},
	merge: func(_ *pb.AttributeQuery, a, b []byte) ([]byte, error) {
		x, xErr := decodeSum(a)
		y, yErr := decodeSum(b)
		if err := errors.Join(xErr, yErr); err != nil {
			return nil, err
		}
		return encodeSum(x.Add(x, y)), nil
	},
}

// encodeSum never returns an empty encoding, even for zero, because that would mean no answer.
func encodeSum(units *big.Int) []byte {
	shift := units.TrailingZeroBits()
	magnitude := new(big.Int).Rsh(new(big.Int).Abs(units), shift)
	return wire.Encode(&pb.Sum{Magnitude: append([]byte{0}, magnitude.Bytes()...), Negative: units.Sign() < 0, Shift: uint32(shift)})
}

func decodeSum(data []byte) (*big.Int, error) {
	sum, err := wire.Decode[pb.Sum](data)
	if err != nil {
		return nil, err
	}
	units := new(big.Int).SetBytes(sum.Magnitude)
	if uint64(units.BitLen())+uint64(sum.Shift) > maxSumBits {
		return nil, errMalformed
	}
	if sum.Negative {
		units.Neg(units)
	}
	return units.Lsh(units, uint(sum.Shift)), nil
}

func readSum(data []byte, divisor int) (Figure, error) {
	units, err := decodeSum(data)
	if err != nil || divisor == 0 {
		return Figure{}, err
	}
	value, _ := new(big.Rat).SetFrac(units, new(big.Int).Lsh(big.NewInt(int64(divisor)), fractionBits)).Float64()
	return Figure{Value: &value}, nil
}
