package arith

import (
	"crypto/sha256"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var anySum = rapid.Map(rapid.SliceOfN(anyWord, 4, 4), func(words []uint64) Sum { return Sum(words) })

func bigOfSum(s Sum) *big.Int {
	n := new(big.Int)
	for _, word := range slices.Backward(s[:]) {
		n.Add(n.Lsh(n, 64), bigOf(word))
	}
	return n
}

// littleEndian encodes n modulo 2^256.
func littleEndian(n *big.Int) []byte {
	b := new(big.Int).Mod(n, new(big.Int).Lsh(big.NewInt(1), 256)).FillBytes(make([]byte, 32))
	slices.Reverse(b)
	return b
}

func TestSumsAddAndMultiplyModulo2To256(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := anySum.Draw(t, "a")
		b := anySum.Draw(t, "b")
		n := rapid.IntRange(0, 9).Draw(t, "n")
		require.Equal(t, littleEndian(new(big.Int).Add(bigOfSum(a), bigOfSum(b))), littleEndian(bigOfSum(a.Plus(b))), "Plus")
		require.Equal(t, littleEndian(new(big.Int).Mul(bigOfSum(a), big.NewInt(int64(n)))), littleEndian(bigOfSum(a.Times(n))), "Times")
	})
	const ones = 1<<64 - 1
	require.Zero(t, Sum{ones, ones, ones, ones}.Plus(Sum{1}), "a carry passes through every word")
}

func TestASumIsEncodedInLittleEndianOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := anySum.Filter(func(s Sum) bool { return s != Sum{} }).Draw(t, "sum")
		encoded := littleEndian(bigOfSum(s))
		require.Equal(t, encoded, s.Bytes())
		require.Equal(t, s, SumOf(encoded))
		require.Zero(t, SumOf(encoded[:31]), "too short")
		require.Zero(t, SumOf(append(encoded, 0)), "too long")
		require.Equal(t, fmt.Sprintf("%x", sha256.Sum256(append([]byte("powerring digest 1"), encoded...))), s.Digest())
	})
	require.Empty(t, Sum{}.Bytes())
}

func TestMixGivesTheOutputsOfSplitMix64(t *testing.T) {
	var state uint64
	for _, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		state += 0x9e3779b97f4a7c15
		require.Equal(t, want, Mix(state))
	}
}
