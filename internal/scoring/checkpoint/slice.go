package checkpoint

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sort"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
)

// ErrUnproven marks results that do not lead to their checkpoint's root.
var ErrUnproven = errors.New("the results are not those that the scorers signed")

// Slice is a run of an epoch's leaves that has been checked against its root. It is immutable.
//
// Leaves are in the order of their keys. So a slice shows that there are no other subjects with
// keys between those of its first leaf and its last.
type Slice struct {
	size, first uint64
	leaves      []Leaf
	byRank      []int32 // indexes of leaves
	nodes       *nodes
}

// build makes the tree of a ranking, which must be in order, and returns all of it and its root.
func build(ranked []arith.Result, power map[string]bool) (*Slice, Hash) {
	s := &Slice{size: uint64(len(ranked)), leaves: make([]Leaf, len(ranked)), byRank: make([]int32, len(ranked))}
	for i, result := range ranked {
		s.leaves[i] = LeafOf(result, uint32(i+1), power[result.Subject])
	}
	slices.SortFunc(s.leaves, byKey)
	for i := range s.leaves {
		s.byRank[s.leaves[i].Rank-1] = int32(i)
	}
	var root Hash
	root, s.nodes, _ = hashRun(s.size, 0, s.leaves, nil, nil) // a whole tree needs no hashes that could be wrong
	return s, root
}

// Verify checks a slice against an outcome.
func (o Outcome) Verify(m *pb.Slice) (*Slice, error) {
	if m == nil || m.First > o.Subjects {
		return nil, ErrUnproven
	}
	leaves, err := decodeLeaves(m.Leaves, o.Subjects-m.First)
	if err != nil || len(leaves) == 0 && o.Subjects > 0 {
		return nil, ErrUnproven
	}
	root, nodes, err := hashRun(o.Subjects, m.First, leaves, m.Left, m.Right)
	if err != nil || root != o.Results {
		return nil, ErrUnproven
	}
	s := &Slice{size: o.Subjects, first: m.First, leaves: leaves, nodes: nodes, byRank: make([]int32, len(leaves))}
	for i := range s.byRank {
		s.byRank[i] = int32(i)
	}
	slices.SortFunc(s.byRank, func(a, b int32) int { return cmp.Compare(leaves[a].Rank, leaves[b].Rank) })
	return s, nil
}

// Len is the number of leaves.
func (s *Slice) Len() int { return len(s.leaves) }

// Covered returns the keys of which the slice has every subject.
func (s *Slice) Covered() chordadapter.Keys {
	keys := chordadapter.AllKeys()
	if s.first > 0 {
		keys = keys.Minus(chordadapter.Span(0, s.leaves[0].Key))
	}
	if s.first+uint64(len(s.leaves)) < s.size {
		keys = keys.Minus(chordadapter.Span(s.leaves[len(s.leaves)-1].Key, math.MaxUint64))
	}
	return keys
}

// between returns the indexes from which and up to which the leaves have keys from first to last.
func (s *Slice) between(first, last chordadapter.Key) (from, to int) {
	from = sort.Search(len(s.leaves), func(i int) bool { return s.leaves[i].Key >= first })
	to = sort.Search(len(s.leaves), func(i int) bool { return s.leaves[i].Key > last })
	return from, to
}

// cut proves the leaves from one index up to another.
func (s *Slice) cut(from, to int) *pb.Slice {
	begin, end := s.first+uint64(from), s.first+uint64(to)
	return &pb.Slice{First: begin, Leaves: encodeLeaves(s.leaves[from:to]), Left: s.nodes.between(0, begin), Right: s.nodes.between(end, s.size)}
}

// Leaf returns the leaf at an index of the slice.
func (s *Slice) Leaf(i int) Leaf { return s.leaves[i] }

// VerifyAll stops at the first slice that fails, and returns those before it.
func (o Outcome) VerifyAll(given []*pb.Slice) (verified []*Slice, _ error) {
	for _, m := range given {
		slice, err := o.Verify(m)
		if err != nil {
			return verified, err
		}
		verified = append(verified, slice)
	}
	return verified, nil
}
