package epoch

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func drawEntries(t *rapid.T) (entries []entry) {
	for _, name := range rapid.SliceOfNDistinct(rapid.StringMatching("[a-z]{3}"), 0, 60, rapid.ID).Draw(t, "names") {
		n := rapid.Uint64().Draw(t, "figure")
		entries = append(entries, entry{
			Result: arith.Result{Subject: name, Value: n / 4, Praise: n % 7, Distrust: n % 3},
			key:    chordadapter.KeyOf(name), ranked: n%5 > 0, input: arith.Sum{n},
		})
	}
	return entries
}

func drawKeys(t *rapid.T) chordadapter.Keys {
	name := rapid.StringMatching("[a-z]{3}")
	return chordadapter.Arc(chordadapter.KeyOf(name.Draw(t, "after")), chordadapter.KeyOf(name.Draw(t, "last")))
}

func TestATableSumsTheEntriesOfAnyKeys(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		entries, keys := drawEntries(t), drawKeys(t)
		var want totals
		for _, e := range within(entries, keys) {
			want.input = want.input.Plus(e.input)
			want.value += e.Value
			if e.ranked {
				want.output = want.output.Plus(e.Hash())
			}
		}
		built := new(table).with(drawKeys(t), entries).with(chordadapter.AllKeys(), entries)
		require.Equal(t, want, built.totals(keys))
	})
}

func TestTheServedEpochIsStoredAsOneMessage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		summary, saved := &pb.Summary{Table: 7}, new(table).with(drawKeys(t), drawEntries(t))
		data := wire.Encode(&pb.Served{Summary: summary, Table: saved.page(saved.held, math.MaxInt)})
		require.Equal(t, data, encodeServed(summary, saved))
		gotSummary, got, err := decodeServed(data)
		require.NoError(t, err)
		require.Equal(t, summary.Table, gotSummary.Table)
		require.True(t, slices.Equal(saved.entries, got.entries))
		require.True(t, saved.held.Equal(got.held))
		_, _, err = decodeServed(data[:len(data)-1])
		require.Error(t, err)
	})
}
