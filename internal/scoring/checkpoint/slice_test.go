package checkpoint

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/transport/pb"
)

func TestEveryRunOfASmallTreeProves(t *testing.T) {
	for size := range 19 {
		outcome, whole, _ := OutcomeOf(scoresOf(names(size)))
		for from := range size {
			for to := from + 1; to <= size; to++ {
				got, err := outcome.Verify(whole.cut(from, to))
				require.NoError(t, err, "%d to %d of %d", from, to, size)
				require.Equal(t, whole.leaves[from:to], got.leaves)
			}
		}
	}
}

func drawRun(t *rapid.T, size int) (from, to int) {
	from = rapid.IntRange(0, size-1).Draw(t, "from")
	return from, size - rapid.IntRange(0, size-from-1).Draw(t, "left out")
}

func TestASliceOfASliceHasTheHashesOfTheWholeTree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		outcome, whole, _ := OutcomeOf(scoresOf(names(rapid.IntRange(1, 300).Draw(t, "size"))))
		slice, offset := whole, 0
		for range 4 {
			from, to := drawRun(t, slice.Len())
			m := slice.cut(from, to)
			require.True(t, proto.Equal(whole.cut(offset+from, offset+to), m))
			var err error
			slice, err = outcome.Verify(m)
			require.NoError(t, err)
			offset += from
		}
	})
}

// alterations returns copies of a list, each with one item changed, dropped, repeated or swapped with the next.
func alterations[T any](list []T, changes ...func(T) T) (altered [][]T) {
	for i, item := range list {
		altered = append(altered, slices.Delete(slices.Clone(list), i, i+1), slices.Insert(slices.Clone(list), i, item))
		for _, change := range changes {
			altered = append(altered, slices.Replace(slices.Clone(list), i, i+1, change(item)))
		}
		if i > 0 {
			altered = append(altered, slices.Replace(slices.Clone(list), i-1, i+1, item, list[i-1]))
		}
	}
	return altered
}

func TestAnAlteredSliceFails(t *testing.T) {
	leafChanges := []func(Leaf) Leaf{
		func(l Leaf) Leaf { l.Subject += "x"; return l },
		func(l Leaf) Leaf { l.Value++; return l },
		func(l Leaf) Leaf { l.Praise++; return l },
		func(l Leaf) Leaf { l.Distrust++; return l },
		func(l Leaf) Leaf { l.Rank++; return l },
		func(l Leaf) Leaf { l.Power = !l.Power; return l },
	}
	hashChanges := []func([]byte) []byte{
		func(h []byte) []byte { return append([]byte{h[0] ^ 1}, h[1:]...) },
		func(h []byte) []byte { return h[1:] },
		func(h []byte) []byte { return append(slices.Clone(h), 0) },
	}
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 70).Draw(t, "size")
		outcome, whole, _ := OutcomeOf(scoresOf(names(size)))
		from, to := drawRun(t, size)
		to = min(to, from+4)
		m := whole.cut(from, to)
		fails := func(first uint64, leaves []byte, left, right [][]byte) {
			_, err := outcome.Verify(&pb.Slice{First: first, Leaves: leaves, Left: left, Right: right})
			require.ErrorIs(t, err, ErrUnproven)
		}
		for _, leaves := range alterations(whole.leaves[from:to], leafChanges...) {
			fails(m.First, encodeLeaves(leaves), m.Left, m.Right)
		}
		for _, left := range alterations(m.Left, hashChanges...) {
			fails(m.First, m.Leaves, left, m.Right)
		}
		for _, right := range alterations(m.Right, hashChanges...) {
			fails(m.First, m.Leaves, m.Left, right)
		}
		for first := range uint64(size + 2) {
			if first != m.First {
				fails(first, m.Leaves, m.Left, m.Right)
			}
		}
		fails(1<<64-1, m.Leaves, m.Left, m.Right)
		fails(m.First, m.Leaves[:len(m.Leaves)-1], m.Left, m.Right)
		fails(m.First, m.Leaves, m.Left, append(m.Right, outcome.Results[:]))
	})
}

// Such a slice has the right root, and would show that no subject exists.
func TestASliceOfHashesAloneFails(t *testing.T) {
	outcome, _, _ := OutcomeOf(scoresOf(names(8)))
	root := [][]byte{outcome.Results[:]}
	for _, m := range []*pb.Slice{nil, {}, {Right: root}, {First: 8, Left: root}} {
		_, err := outcome.Verify(m)
		require.ErrorIs(t, err, ErrUnproven)
	}
}

func TestVerifyAllKeepsTheSlicesBeforeAWrongOne(t *testing.T) {
	outcome, whole, _ := OutcomeOf(scoresOf(names(8)))
	verified, err := outcome.VerifyAll([]*pb.Slice{whole.cut(0, 2), {}, whole.cut(2, 3)})
	require.ErrorIs(t, err, ErrUnproven)
	require.Len(t, verified, 1)
	require.Equal(t, whole.leaves[:2], verified[0].leaves)
}
