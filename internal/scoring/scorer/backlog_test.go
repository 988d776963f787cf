package scorer

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// versions has three records for each of some raters, oldest first. Each replaces those before it.
const versions = 3

func versionedRecords(t *testing.T, raters int) (records []*ledger.Record) {
	key, _ := sim.NewWorld(1).NewKey()
	for i := range raters * versions {
		signed, err := trust.Sign(key, trust.NetworkID{}, []trust.Rating{{Rater: fmt.Sprint("r", i/versions), Subject: "s", Value: 1, Time: time.Unix(int64(1+i), 0)}})
		require.NoError(t, err)
		records = append(records, ledger.Place(signed[0]))
	}
	return records
}

// owedRecord is the model of an arrival. The serial number is 0 for a record of the base.
type owedRecord struct {
	index  int
	serial uint64
}

// omits reports whether a list has neither a record nor a later version of it.
func omits(list []int, index int) bool {
	return !slices.ContainsFunc(list, func(i int) bool { return i/versions == index/versions && i >= index })
}

func TestTheBacklogOwesWhatNoEpochHasOrReplaces(t *testing.T) {
	records := versionedRecords(t, 5)
	// A ledger has at most one version of each rating.
	drawSet := func(t *rapid.T) (list []int, _ ledger.Set) {
		list = rapid.SliceOfDistinct(rapid.IntRange(0, len(records)-1), func(i int) int { return i / versions }).Draw(t, "set")
		var chosen []*ledger.Record
		for _, i := range list {
			chosen = append(chosen, records[i])
		}
		return list, ledger.NewSet(chosen)
	}
	rapid.Check(t, func(t *rapid.T) {
		var b backlog
		var base []int
		var owed []owedRecord
		var serial uint64
		arrive := func(t *rapid.T) {
			i := rapid.IntRange(0, len(records)-1).Draw(t, "record")
			b.add(records[i], sim.Start)
			if !slices.Contains(base, i) {
				serial++
				owed = append(owed, owedRecord{i, serial})
			}
		}
		omittedBy := func(list []int) (omitted []owedRecord) {
			for _, i := range base {
				omitted = append(omitted, owedRecord{index: i})
			}
			return slices.DeleteFunc(append(omitted, owed...), func(o owedRecord) bool { return !omits(list, o.index) })
		}
		t.Repeat(map[string]func(*rapid.T){
			"arrive": arrive,
			"examine": func(t *rapid.T) {
				list, set := drawSet(t)
				omitted, first := b.omittedFrom(set), serial+1
				var got []owedRecord
				for _, a := range omitted {
					got = append(got, owedRecord{slices.Index(records, a.record), a.serial})
				}
				for _, o := range omittedBy(list) {
					first = min(first, o.serial)
				}
				require.ElementsMatch(t, omittedBy(list), got)
				require.Equal(t, first, b.firstOmitted(omitted))
			},
			"complete": func(t *rapid.T) {
				list, set := drawSet(t)
				var got []int
				for r := range b.complete(set).In(chordadapter.AllKeys()) {
					got = append(got, slices.Index(records, r))
				}
				lacking := slices.DeleteFunc(slices.Clone(base), func(i int) bool { return !omits(list, i) })
				require.ElementsMatch(t, append(lacking, list...), got)
			},
			"rebase": func(t *rapid.T) {
				list, set := drawSet(t)
				earlier, kept, known := b, omittedBy(list), len(owed)
				for range rapid.IntRange(0, 2).Draw(t, "arrivals during the job") {
					arrive(t)
				}
				b = b.rebased(input{records: set}, earlier, earlier.omittedFrom(set))
				owed = slices.Concat(kept, slices.DeleteFunc(owed[known:], func(o owedRecord) bool { return slices.Contains(list, o.index) }))
				base = list
			},
		})
	})
}

func TestInlineStopsAtItsLimit(t *testing.T) {
	record := versionedRecords(t, 1)[0]
	fit := inlineBytes / len(record.Signed.Bytes())
	for _, n := range []int{0, fit, fit + 1} {
		encoded, all := inline(slices.Repeat([]*ledger.Record{record}, n))
		require.Len(t, encoded, min(n, fit))
		require.Equal(t, n <= fit, all)
	}
}
