package ratingset

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Names share prefixes of every length, and columns vary in some pages only.
func randomRows(random *rand.Rand) []Row {
	name := func() string {
		return strings.Repeat("a", random.IntN(12)) + string(rune('a'+random.IntN(3))) + strings.Repeat("é", random.IntN(3))
	}
	rows := make([]Row, random.IntN(4*pageRows))
	for i := range rows {
		rows[i] = Row{Rater: name(), Subject: name(), Value: float64(random.IntN(9)), Serial: uint32(i), Line: uint32(i + i/5000)}
		if i/pageRows%2 == 1 && random.IntN(50) == 0 {
			rows[i].Time, rows[i].Ref = random.Int64N(3)-1, []string{"", "y", "x"}[random.IntN(3)]
		}
	}
	return rows
}

func TestASetHoldsWhatAMapWould(t *testing.T) {
	for seed := range uint64(20) {
		rows, sum := randomRows(rand.New(rand.NewPCG(seed, 0))), seed%2 == 0
		newest, feed := map[[3]string]Row{}, NewFeed()
		for _, row := range rows {
			*feed.Next() = row
			key := [3]string{row.Rater, row.Subject, row.Ref}
			old, repeat := newest[key]
			total := old.Value + row.Value
			if repeat && row.Time < old.Time {
				row = old
			}
			if sum {
				row.Value = total
			}
			newest[key] = row
		}
		want := slices.SortedFunc(maps.Values(newest), func(a, b Row) int {
			return cmp.Or(strings.Compare(a.Rater, b.Rater), strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
		})
		set := feed.Close().Build(sum)
		var got []Row
		for rater := range set.Names {
			for _, entry := range set.Of(rater) {
				got = append(got, set.Row(rater, entry))
			}
		}
		require.True(t, slices.Equal(want, got), "seed %d", seed)
		require.Equal(t, [2]int{len(want), len(rows) - len(want)}, [2]int{set.Len, set.Repeats})
	}
}
