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
}

// output is the entry's term in the digest of the results.
func (e *entry) output() arith.Sum {
	if !e.ranked {
		return arith.Sum{}
	}
	return e.Hash()
}

// fill overwrites a row that has a result.
func (e *entry) fill(row *pb.TableRow) {
	row.Result.Subject = e.Subject
	row.Result.Value = e.Value
	row.Result.Praise = e.Praise
	row.Result.Distrust = e.Distrust
	row.Ranked = e.ranked
	row.Input = e.input.Bytes()
}

func entryFrom(row *pb.TableRow) entry {
	result := resultFrom(row.GetResult())
	return entry{Result: result, key: chordadapter.KeyOf(result.Subject), ranked: row.GetRanked(), input: arith.SumOf(row.GetInput())}
}

// table holds every entry of some keys. It is immutable.
type table struct {
	held    chordadapter.Keys
	entries []entry     // by key, then name
	ranks   []int32     // the ranked entries, best first
	outputs []arith.Sum // of each whole block of entries
}

// with returns a table that also holds the given keys. It runs off the loop. If the added
// entries are in order it may keep them, so the caller must not change them afterwards.
func (t *table) with(keys chordadapter.Keys, added []entry) *table {
	keys = keys.Minus(t.held)
	outside := func(e entry) bool { return !keys.Contains(e.key) }
	if slices.ContainsFunc(added, outside) || !slices.IsSortedFunc(added, compareEntries) {
		added = within(added, keys)
		slices.SortFunc(added, compareEntries)
	}
	next := &table{held: t.held.Union(keys), entries: merged(t.entries, added)}
	next.rank()
	next.sumOutputs()
	return next
}

func compareEntries(a, b entry) int {
	if a.key != b.key {
		return cmp.Compare(a.key, b.key)
	}
	return strings.Compare(a.Subject, b.Subject)
}

// merged joins two sorted lists that have no key in common.
func merged(old, added []entry) []entry {
	if len(old) == 0 {
		return added
	}
	all := make([]entry, 0, len(old)+len(added))
	for _, e := range added {
		for len(old) > 0 && old[0].key < e.key {
			all = append(all, old[0])
			old = old[1:]
		}
		all = append(all, e)
	}
	return append(all, old...)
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

// between returns the places from which and up to which the entries have keys from first to last.
func (t *table) between(first, last chordadapter.Key) (from, to int) {
	from = sort.Search(len(t.entries), func(i int) bool { return t.entries[i].key >= first })
	to = sort.Search(len(t.entries), func(i int) bool { return t.entries[i].key > last })
	return from, to
}

// in yields the entries with the given keys, in order.
func (t *table) in(keys chordadapter.Keys) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for first, last := range keys.Spans() {
			from, to := t.between(first, last)
			for i := from; i < to; i++ {
				if !yield(&t.entries[i]) {
					return
				}
			}
		}
	}
}

// blockEntries share one stored sum. A hash for each entry would make the table a third larger.
const blockEntries = 8

func (t *table) sumOutputs() {
	t.outputs = make([]arith.Sum, len(t.entries)/blockEntries)
	for i := range t.entries[:len(t.outputs)*blockEntries] {
		t.outputs[i/blockEntries] = t.outputs[i/blockEntries].Plus(t.entries[i].output())
	}
}

// output is the digest of the results with the given keys.
func (t *table) output(keys chordadapter.Keys) (sum arith.Sum) {
	for first, last := range keys.Spans() {
		for i, to := t.between(first, last); i < to; {
			if i%blockEntries == 0 && i+blockEntries <= to {
				sum = sum.Plus(t.outputs[i/blockEntries])
				i += blockEntries
			} else {
				sum = sum.Plus(t.entries[i].output())
				i++
			}
		}
	}
	return sum
}

// input is the digest of the frozen records with the given keys.
func (t *table) input(keys chordadapter.Keys) (sum arith.Sum) {
	for e := range t.in(keys) {
		sum = sum.Plus(e.input)
	}
	return sum
}

type totals struct {
	input, output arith.Sum
	value         uint64
}

func (t *table) totals(keys chordadapter.Keys) totals {
	sum := totals{input: t.input(keys), output: t.output(keys)}
	for e := range t.in(keys) {
		sum.value += e.Value
	}
	return sum
}

// scored reports whether records are the table's input, for those keys that it holds.
func (t *table) scored(records ledger.Set, keys chordadapter.Keys) bool {
	keys = keys.Intersect(t.held)
	return ledger.Digest(records.In(keys)) == t.input(keys)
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
		row := &pb.TableRow{Result: &pb.Result{}}
		e.fill(row)
		page.Rows = append(page.Rows, row)
		last = e.key
	}
	page.Covered = keys.Bounds()
	return page
}

func entriesFrom(page *pb.TablePage) []entry {
	entries := make([]entry, len(page.GetRows()))
	for i, row := range page.GetRows() {
		entries[i] = entryFrom(row)
	}
	return entries
}
