package arith

import (
	"crypto/sha256"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestResultsAreOrderedByFallingScoreAndThenByName(t *testing.T) {
	ranked := []Result{
		{Subject: "z", Value: 1<<62 + 1},
		{Subject: "y", Value: 1 << 62},
		{Subject: "B", Value: 5, Praise: 1},
		{Subject: "a", Value: 9, Praise: 9, Distrust: 4},
		{Subject: "none"},
		{Subject: "blamed", Value: 100, Distrust: 1 << 62},
	}
	for i, a := range ranked {
		require.Zero(t, Compare(a, a))
		for _, b := range ranked[i+1:] {
			require.Negative(t, Compare(a, b), "%+v ranks above %+v", a, b)
			require.Positive(t, Compare(b, a), "%+v ranks below %+v", b, a)
		}
	}
}

func TestFiguresAreSharesOfTheTotal(t *testing.T) {
	type figures struct {
		score, trust float64
		approval     *float64
	}
	for _, c := range []struct {
		result Result
		total  uint64
		want   figures
	}{
		{Result{Value: 4, Praise: 3, Distrust: 1}, 8, figures{0.375, 0.5, new(0.75)}},
		{Result{Value: 2, Praise: 1}, 8, figures{0.25, 0.25, new(1.0)}},
		{Result{Distrust: 1}, 8, figures{-0.125, 0, new(0.0)}},
		{Result{Value: 1}, 1, figures{1, 1, nil}},
		{Result{}, 0, figures{}},
	} {
		var got figures
		got.score, got.trust, got.approval = c.result.Figures(c.total)
		require.Equal(t, c.want, got, "%+v of %d", c.result, c.total)
	}
}

func TestAResultIsHashedAsThreeBigEndianWordsAndItsName(t *testing.T) {
	const zeros = "\x00\x00\x00\x00\x00\x00"
	want := sha256.Sum256([]byte(zeros + "\x01\x02" + zeros + "\x00\x03" + zeros + "\x00\x04" + "bob"))
	require.Equal(t, want[:], Result{Subject: "bob", Value: 0x102, Praise: 3, Distrust: 4}.Hash().Bytes())
}
