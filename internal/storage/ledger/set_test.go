package ledger_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

func setOf(records []*ledger.Record) ledger.Set { return ledger.Set{}.With(slices.Values(records)) }

func TestASetSelectsAsASortedListDoes(t *testing.T) {
	place := func(r *ledger.Record) string { return fmt.Sprintf("%016x%x", uint64(r.Mark.Key), r.Mark.ID) }
	sorted := slices.SortedFunc(slices.Values(pool), func(a, b *ledger.Record) int { return strings.Compare(place(a), place(b)) })
	sorted = slices.CompactFunc(sorted, func(a, b *ledger.Record) bool { return a.Mark == b.Mark })
	set := setOf(pool)
	require.Equal(t, len(sorted), set.Len())
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.IntRange(0, len(sorted)-1).Draw(t, "first")
		last := rapid.IntRange(first, len(sorted)-1).Draw(t, "last")
		require.Equal(t, names(sorted[first:last+1]), names(slices.Collect(set.Between(sorted[first].Mark, sorted[last].Mark))), "between two marks")
		keys := someKeys.Draw(t, "keys")
		inKeys := slices.DeleteFunc(slices.Clone(sorted), func(r *ledger.Record) bool { return !keys.Contains(r.Mark.Key) })
		require.Equal(t, names(inKeys), names(slices.Collect(set.In(keys))), "in some keys")
	})
}

func TestASetDoesNotChange(t *testing.T) {
	before := setOf(pool[:1])
	after := before.With(slices.Values(pool[1:2]))
	require.Nil(t, before.Get(pool[1].Mark))
	require.Same(t, pool[1], after.Get(pool[1].Mark))
	require.Nil(t, ledger.Set{}.Get(pool[0].Mark))
}

func TestRatersThatShareAKeyAreKeptApart(t *testing.T) {
	var colliding []*ledger.Record
	want := map[string]int{}
	for i, r := range pool {
		colliding = append(colliding, &ledger.Record{Mark: ledger.Mark{Key: 7, ID: [32]byte{byte(i)}}, Signed: r.Signed})
		want[r.Signed.Rater()]++
	}
	got := map[string]int{}
	for _, group := range setOf(colliding).ByRater(chordadapter.AllKeys()) {
		got[group[0].Signed.Rater()] = len(group)
	}
	require.Equal(t, want, got)
}

func TestADigestDependsOnTheRecordsAndNotOnTheirOrder(t *testing.T) {
	digest := func(records ...*ledger.Record) []byte { return ledger.Digest(slices.Values(records)).Bytes() }
	require.Equal(t, digest(pool[0], pool[1]), digest(pool[1], pool[0]))
	require.NotEqual(t, digest(pool[0], pool[1]), digest(pool[2], pool[1]))
}
