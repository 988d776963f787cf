package experiment

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/trust"
)

func TestADigestTellsWhichRatingsAnEpochHas(t *testing.T) {
	old := sample.Generate(1, 20, 40).Ratings
	rank := func(added ...trust.Rating) trust.Ranking {
		ranked, err := trust.Rank(slices.Concat(old, added), trust.DefaultParams())
		require.NoError(t, err)
		return ranked
	}
	in := newInputs(old, rank())
	var added []trust.Rating
	for i := range 4 {
		added = append(added, trust.Rating{Rater: "rater", Subject: fmt.Sprint("new", i), Value: 1})
		in.add(added[i])
	}
	overtaking := rank(added[0], added[2], added[3])
	for i, want := range []bool{true, false, true, true} {
		require.Equal(t, want, in.includes(overtaking, added[i]), i)
	}
	in.settle(added[0])
	require.True(t, in.includes(rank(added...), added[1]))
	require.Zero(t, in.unexplained())

	altered := added[1]
	altered.Subject = "never rated"
	require.False(t, in.includes(rank(added[0], altered), added[1]))
	require.Equal(t, 1, in.unexplained())
}

func TestSubsetsOfEarlyItemsComeFirst(t *testing.T) {
	require.Equal(t, [][]int{{1, 2}, {1, 3}, {2, 3}, {1, 4}, {2, 4}, {3, 4}}, slices.Collect(subsets([]int{1, 2, 3, 4}, 2)))
	require.Empty(t, slices.Collect(subsets([]int{1}, 2)))
}
