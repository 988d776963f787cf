package loop_test

import (
	"cmp"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/transport/loop"
)

func TestJoinWaitsForAllAndKeepsTheFirstError(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		results := rapid.SliceOfN(rapid.SampledFrom([]error{nil, errors.New("one"), errors.New("another")}), 0, 5).Draw(t, "results")
		var outcomes []error
		finish := loop.Join(len(results), func(err error) { outcomes = append(outcomes, err) })
		for _, err := range results {
			require.Empty(t, outcomes, "it ended early")
			finish(err)
		}
		require.Equal(t, []error{cmp.Or(results...)}, outcomes)
	})
}

func TestEachKeepsSoManyUnderWay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		items, atOnce := rapid.SliceOfN(rapid.Int(), 0, 10).Draw(t, "items"), rapid.IntRange(1, 4).Draw(t, "atOnce")
		started, ends := []int{}, 0
		var underWay []func()
		loop.Each(items, atOnce, func(item int, next func()) {
			started = append(started, item)
			underWay = append(underWay, next)
		}, func() { ends++ })
		for left := len(items); left > 0; left-- {
			require.Len(t, underWay, min(atOnce, left), "items under way")
			require.Zero(t, ends, "it ended early")
			i := rapid.IntRange(0, len(underWay)-1).Draw(t, "finishes")
			next := underWay[i]
			underWay = slices.Delete(underWay, i, i+1)
			next()
		}
		require.Equal(t, items, started)
		require.Equal(t, 1, ends)
	})
}
