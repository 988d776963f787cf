package checkpoint

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/proptest"
	"github.com/powerring/powerring/internal/scoring/columns"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
)

func TestMain(m *testing.M) { proptest.Main(m) }

// treeHash is the Merkle Tree Hash of RFC 6962, section 2.1.
func treeHash(leaves [][]byte) Hash {
	switch len(leaves) {
	case 0:
		return sha256.Sum256(nil)
	case 1:
		return sha256.Sum256(append([]byte{0}, leaves[0]...))
	}
	k := 1 << (bits.Len(uint(len(leaves)-1)) - 1)
	left, right := treeHash(leaves[:k]), treeHash(leaves[k:])
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}

func names(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprint("subject-", i)
	}
	return all
}

// scoresOf ranks names in their order. Every seventh of the first 140 is a power node.
func scoresOf(ranked []string) *columns.Scores {
	s := &columns.Scores{Power: map[string]bool{}, Ratings: 3 * len(ranked)}
	for i, name := range ranked {
		value := uint64(len(ranked)-i) << 20
		s.Results = append(s.Results, arith.Result{Subject: name, Value: value, Praise: value / 2, Distrust: uint64(i % 3)})
		s.Total += value
		if i%7 == 0 && i < 140 {
			s.Power[name] = true
		}
	}
	return s
}

// listOf is the plain list, in rank order, that trees and tables are held to.
func listOf(s *columns.Scores) (list []Leaf) {
	for i, r := range s.Results {
		list = append(list, Leaf{r, chordadapter.KeyOf(r.Subject), uint32(i + 1), s.Power[r.Subject]})
	}
	return list
}

func TestResultsRootIsThatOfRFC6962(t *testing.T) {
	for size := range 70 {
		scores := scoresOf(names(size))
		list := listOf(scores)
		slices.SortFunc(list, func(a, b Leaf) int { return cmp.Compare(a.Key, b.Key) })
		var encoded [][]byte
		for _, leaf := range list {
			encoded = append(encoded, leaf.appendTo(nil))
		}
		outcome, _, _ := OutcomeOf(scores)
		require.Equal(t, treeHash(encoded), outcome.Results, "%d subjects", size)
	}
}

func TestInputRootIsThatOfRFC6962(t *testing.T) {
	var records []*ledger.Record
	var ids [][]byte
	for i := range 40 {
		require.Equal(t, treeHash(ids), InputRoot(ledger.NewSet(slices.Clone(records))), "%d records", i)
		r := &ledger.Record{Mark: ledger.Mark{Key: chordadapter.Key(i), ID: sha256.Sum256(binary.AppendUvarint(nil, uint64(i)))}, Signed: anyRecord(t)}
		records = append(records, r)
		ids = append(ids, r.Mark.ID[:])
	}
}

func TestLeavesOfOneKeyAreInTheOrderOfTheirNames(t *testing.T) {
	leaf := func(key chordadapter.Key, name string) Leaf {
		return Leaf{Result: arith.Result{Subject: name}, Key: key}
	}
	leaves := []Leaf{leaf(2, "b"), leaf(2, "a"), leaf(1, "c")}
	slices.SortFunc(leaves, byKey)
	require.Equal(t, []Leaf{leaf(1, "c"), leaf(2, "a"), leaf(2, "b")}, leaves)
}
