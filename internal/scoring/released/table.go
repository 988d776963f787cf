package released

import (
	"cmp"
	"iter"
	"slices"
	"sort"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/ranking"
)

// pageRows keeps a page of the longest names inside a frame.
const pageRows = 8192

// row is what the first release's epoch knows of one name.
type row struct {
	arith.Result
	key    chordadapter.Key
	ranked bool      // false for a rater that is no subject, as none of its ratings count
	input  arith.Sum // the digest of the name's records
}

func (r row) message() *pb.TableRow {
	result := &pb.Result{Subject: r.Subject, Value: r.Value, Praise: r.Praise, Distrust: r.Distrust}
	return &pb.TableRow{Result: result, Ranked: r.ranked, Input: r.input.Bytes()}
}

func resultOf(m *pb.Result) arith.Result {
	return arith.Result{Subject: m.GetSubject(), Value: m.GetValue(), Praise: m.GetPraise(), Distrust: m.GetDistrust()}
}

// table has every row of some keys, by key and then by name. It is immutable.
type table struct {
	held chordadapter.Keys
	rows []row
}

// with adds a page, for the wanted keys that the table lacks.
func (t table) with(page *pb.TablePage, wanted chordadapter.Keys) table {
	keys := chordadapter.KeysFrom(page.GetCovered()).Intersect(wanted).Minus(t.held)
	rows := slices.Clone(t.rows)
	for _, m := range page.GetRows() {
		result := resultOf(m.Result)
		if key := chordadapter.KeyOf(result.Subject); keys.Contains(key) {
			rows = append(rows, row{result, key, m.Ranked, arith.SumOf(m.Input)})
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(a.key, b.key), strings.Compare(a.Subject, b.Subject)) })
	return table{t.held.Union(keys), rows}
}

func (t table) in(keys chordadapter.Keys) iter.Seq[row] {
	return func(yield func(row) bool) {
		for first, last := range keys.Spans() {
			for _, r := range t.rows[sort.Search(len(t.rows), func(i int) bool { return t.rows[i].key >= first }):] {
				if r.key > last {
					break
				}
				if !yield(r) {
					return
				}
			}
		}
	}
}

// Find implements explain.Figures.
func (t table) Find(name string) (checkpoint.Leaf, bool) {
	for r := range t.in(checkpoint.KeysOf(name)) {
		if r.Subject == name {
			return checkpoint.Leaf{Result: r.Result}, r.ranked
		}
	}
	return checkpoint.Leaf{}, false
}

// page encodes the held part of some keys, up to about a limit of rows. The rows of one key stay together.
func (t table) page(keys chordadapter.Keys, limit int) *pb.TablePage {
	keys = keys.Intersect(t.held)
	page := &pb.TablePage{}
	var last chordadapter.Key
	for r := range t.in(keys) {
		if len(page.Rows) >= limit && r.key != last {
			keys = keys.Intersect(chordadapter.Span(0, last))
			break
		}
		page.Rows = append(page.Rows, r.message())
		last = r.key
	}
	page.Covered = keys.Bounds()
	return page
}

// best returns in rank order the first k subjects with some keys that pass a test.
func (t table) best(keys chordadapter.Keys, k int, keep func(arith.Result) bool) (best []row) {
	for r := range t.in(keys) {
		if r.ranked && keep(r.Result) {
			best = append(best, r)
		}
	}
	slices.SortFunc(best, func(a, b row) int { return arith.Compare(a.Result, b.Result) })
	return best[:min(len(best), k, ranking.MaxK)]
}

// scored reports whether records are the table's input, for those of some keys that it holds.
func (t table) scored(records ledger.Set, keys chordadapter.Keys) bool {
	keys = keys.Intersect(t.held)
	var sum arith.Sum
	for r := range t.in(keys) {
		sum = sum.Plus(r.input)
	}
	return ledger.Digest(records.In(keys)) == sum
}
