package ledger_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/storage/ledger"
)

var manyRecords = rapid.SliceOfN(rapid.Map(rapid.IntRange(0, len(pool)-1), func(i int) *ledger.Record { return pool[i] }), 0, 20)

func TestADiffTurnsOneSetIntoAnother(t *testing.T) {
	only := func(a, b ledger.Set) []string {
		return names(slices.DeleteFunc(all(a), func(r *ledger.Record) bool { return b.Get(r.Mark) != nil }))
	}
	rapid.Check(t, func(t *rapid.T) {
		from, to := ledger.NewSet(manyRecords.Draw(t, "from")), ledger.NewSet(manyRecords.Draw(t, "to"))
		before := names(all(from))
		added, removed := ledger.Diff(from, to)
		require.Equal(t, only(to, from), names(added))
		require.Equal(t, only(from, to), names(removed))
		var marks []ledger.Mark
		for _, record := range removed {
			marks = append(marks, record.Mark)
		}
		require.Equal(t, names(all(to)), names(all(from.Without(marks).With(slices.Values(added)))))
		require.Equal(t, before, names(all(from)), "the first set has changed")
	})
}

func TestASetLacksTheRecordsThatALedgerWouldKeep(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		held, offered := manyRecords.Draw(t, "held"), someRecords.Draw(t, "offered")
		var set ledger.Set
		var want []int
		for i, record := range offered {
			f := newFixture(t)
			require.NoError(t, f.copy(held...))
			set = f.Records()
			require.NoError(t, f.copy(record))
			if set.Get(record.Mark) == nil && f.Records().Get(record.Mark) != nil {
				want = append(want, i)
			}
		}
		require.Equal(t, want, set.Lacking(offered))
	})
}
