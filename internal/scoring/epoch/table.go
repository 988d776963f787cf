package epoch

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/ranking"
)

// entry is what an epoch knows of one name.
type entry struct {
	arith.Result
	key    chordadapter.Key
	ranked bool      // false for a rater that is no subject, as none of its ratings count
	input  arith.Sum // digest of the name's frozen records
	hash   arith.Sum // of Result, if ranked
}

// table holds every entry of some keys. It is immutable.
type table struct {
	held    chordadapter.Keys
	entries []entry // by key, then name
	ranks   []int32 // the ranked entries, best first
}

// with returns a table that also holds the given keys. It runs off the loop.
func (t *table) with(keys chordadapter.Keys, added []entry) *table {
	keys = keys.Minus(t.held)
	order := make([]sortKey, 0, len(added))
	for i := range added {
		if keys.Contains(added[i].key) {
			order = append(order, sortKey{uint64(added[i].key), int32(i)})
		}
	}
	sortByName(order, added)
	next, old := &table{held: t.held.Union(keys), entries: make([]entry, 0, len(t.entries)+len(order))}, t.entries
	for _, place := range order {
		e := added[place.index]
		if e.ranked {
			e.hash = e.Hash()
		}
		for len(old) > 0 && old[0].key < e.key {
			next.entries, old = append(next.entries, old[0]), old[1:]
		}
		next.entries = append(next.entries, e)
	}
	next.entries = append(next.entries, old...)
	next.rank()
	return next
}

// sortKey spares a sort from moving whole entries.
type sortKey struct {
	number uint64
	index  int32
}

// sortByName sorts by number, and then by name.
func sortByName(order []sortKey, entries []entry) {
	slices.SortFunc(order, func(a, b sortKey) int {
		if a.number != b.number {
			return cmp.Compare(a.number, b.number)
		}
		return strings.Compare(entries[a.index].Subject, entries[b.index].Subject)
	})
}

func (t *table) rank() {
	order := make([]sortKey, 0, len(t.entries))
	for i := range t.entries {
		if e := &t.entries[i]; e.ranked {
			order = append(order, sortKey{uint64(math.MaxInt64 - e.Score()), int32(i)}) // wraps to the right order
		}
	}
	sortByName(order, t.entries)
	t.ranks = make([]int32, len(order))
	for i, place := range order {
		t.ranks[i] = place.index
	}
}

// in yields the entries with the given keys, in order.
func (t *table) in(keys chordadapter.Keys) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for first, last := range keys.Spans() {
			i := sort.Search(len(t.entries), func(i int) bool { return t.entries[i].key >= first })
			for ; i < len(t.entries) && t.entries[i].key <= last; i++ {
				if !yield(&t.entries[i]) {
					return
				}
			}
		}
	}
}

type totals struct {
	input, output arith.Sum
	value         uint64
}

func (t *table) totals(keys chordadapter.Keys) totals {
	var sum totals
	for e := range t.in(keys) {
		sum = totals{sum.input.Plus(e.input), sum.output.Plus(e.hash), sum.value + e.Value}
	}
	return sum
}

// scored reports whether records are the table's input, for those keys that it holds.
func (t *table) scored(records ledger.Set, keys chordadapter.Keys) bool {
	keys = keys.Intersect(t.held)
	return ledger.Digest(records.In(keys)) == t.totals(keys).input
}

// ranked yields the subjects that rank after one, or all of them, best first.
func (t *table) ranked(after *ranking.Candidate) iter.Seq[*entry] {
	ranks := t.ranks
	if after != nil {
		ranks = ranks[sort.Search(len(ranks), func(i int) bool { return ranksAfter(t.entries[ranks[i]].Result, after) }):]
	}
	return func(yield func(*entry) bool) {
		for _, i := range ranks {
			if !yield(&t.entries[i]) {
				return
			}
		}
	}
}

func (t *table) first(after *ranking.Candidate, k int) (results []arith.Result) {
	for e := range t.ranked(after) {
		if len(results) == k {
			break
		}
		results = append(results, e.Result)
	}
	return results
}

// result is zero for a name that is no subject.
func (t *table) result(name string) (arith.Result, bool) {
	key := chordadapter.KeyOf(name)
	for e := range t.in(chordadapter.Span(key, key)) {
		if e.Subject == name && e.ranked {
			return e.Result, true
		}
	}
	return arith.Result{Subject: name}, false
}

// page encodes the held part of keys, up to about limit entries: the entries of
// one key are never split.
func (t *table) page(keys chordadapter.Keys, limit int) *pb.TablePage {
	keys = keys.Intersect(t.held)
	page := &pb.TablePage{}
	var last chordadapter.Key
	for e := range t.in(keys) {
		if len(page.Rows) >= limit && e.key != last {
			keys = keys.Intersect(chordadapter.Span(0, last))
			break
		}
		page.Rows, last = append(page.Rows, &pb.TableRow{Result: resultMessage(e.Result), Ranked: e.ranked, Input: e.input.Bytes()}), e.key
	}
	page.Covered = keys.Bounds()
	return page
}

func entriesFrom(page *pb.TablePage) []entry {
	entries := make([]entry, len(page.GetRows()))
	for i, row := range page.GetRows() {
		result := resultFrom(row.Result)
		entries[i] = entry{Result: result, key: chordadapter.KeyOf(result.Subject), ranked: row.Ranked, input: arith.SumOf(row.Input)}
	}
	return entries
}
