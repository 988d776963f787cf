package checkpoint

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
)

const maxNameBytes = 256

var errLeaves = errors.New("the list of results is malformed")

// Leaf is all that an epoch says of one subject.
type Leaf struct {
	arith.Result
	// Key is the hash of the subject's name.
	Key chordadapter.Key
	// Rank starts at 1.
	Rank  uint32
	Power bool
}

// LeafOf gives a result its key.
func LeafOf(result arith.Result, rank uint32, power bool) Leaf {
	return Leaf{result, chordadapter.KeyOf(result.Subject), rank, power}
}

// ByRank orders leaves from the best.
func ByRank(a, b Leaf) int { return cmp.Compare(a.Rank, b.Rank) }

// byKey is the order of the leaves in the tree.
func byKey(a, b Leaf) int {
	if a.Key != b.Key {
		return cmp.Compare(a.Key, b.Key)
	}
	return strings.Compare(a.Subject, b.Subject)
}

// appendTo gives the bytes that are hashed, and also sent.
func (l *Leaf) appendTo(data []byte) []byte {
	place := uint64(l.Rank) << 1
	if l.Power {
		place |= 1
	}
	for _, number := range [...]uint64{place, l.Value, l.Praise, l.Distrust, uint64(len(l.Subject))} {
		data = binary.AppendUvarint(data, number)
	}
	return append(data, l.Subject...)
}

func encodeLeaves(leaves []Leaf) (data []byte) {
	for i := range leaves {
		data = leaves[i].appendTo(data)
	}
	return data
}

// decodeLeaves reads up to a limit.
func decodeLeaves(data []byte, limit uint64) (leaves []Leaf, _ error) {
	text := string(data) // one allocation for all the names
	for at := 0; at < len(data); {
		var numbers [5]uint64
		for i := range numbers {
			number, length := binary.Uvarint(data[at:])
			if length <= 0 {
				return nil, errLeaves
			}
			numbers[i] = number
			at += length
		}
		place, length := numbers[0], numbers[4]
		if length == 0 || length > uint64(min(len(data)-at, maxNameBytes)) || place>>1 > math.MaxInt32 || uint64(len(leaves)) == limit {
			return nil, errLeaves
		}
		result := arith.Result{Subject: text[at : at+int(length)], Value: numbers[1], Praise: numbers[2], Distrust: numbers[3]}
		leaves = append(leaves, LeafOf(result, uint32(place>>1), place&1 == 1))
		at += int(length)
	}
	return leaves, nil
}
