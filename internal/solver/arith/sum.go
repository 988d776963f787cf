package arith

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math/bits"
)

// Sum is a sum of SHA-256 hashes modulo 2^256: a digest of a set that does not
// depend on the order of its members or on how they are spread over peers.
type Sum [4]uint64

// SumOf decodes a sum or a hash. Input of the wrong length gives the empty sum.
func SumOf(b []byte) Sum {
	var s Sum
	if len(b) == sha256.Size {
		for i := range s {
			s[i] = binary.LittleEndian.Uint64(b[8*i:])
		}
	}
	return s
}

// Plus returns the digest of both sets together.
func (s Sum) Plus(other Sum) Sum {
	var carry uint64
	for i := range s {
		s[i], carry = bits.Add64(s[i], other[i], carry)
	}
	return s
}

// Times returns the digest of n copies of the set.
func (s Sum) Times(n int) Sum {
	var product Sum
	for range n {
		product = product.Plus(s)
	}
	return product
}

// Bytes encodes the sum; the empty sum takes no bytes.
func (s Sum) Bytes() []byte {
	if s == (Sum{}) {
		return nil
	}
	b := make([]byte, 0, sha256.Size)
	for _, word := range s {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b
}

// Digest is the form that users see and compare.
func (s Sum) Digest() string {
	hash := sha256.Sum256(append([]byte("powerring digest 1"), s.Bytes()...))
	return hex.EncodeToString(hash[:])
}

// Mix scrambles a word (the SplitMix64 finaliser), for checksums that only
// have to catch accidents.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
