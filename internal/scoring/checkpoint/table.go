package checkpoint

import (
	"iter"
	"slices"
	"sort"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
)

// Table is what a peer has of one epoch's results. Its slices may overlap. It is immutable,
// and the zero value is empty.
type Table struct {
	slices  []*Slice
	covered chordadapter.Keys
}

// With adds a slice, unless that has no key which the table lacks.
func (t Table) With(s *Slice) Table {
	keys := s.Covered()
	switch {
	case t.covered.Covers(keys):
		return t
	case keys.Covers(t.covered):
		return Table{[]*Slice{s}, keys}
	}
	return Table{append(slices.Clip(t.slices), s), t.covered.Union(keys)}
}

// Covered returns the keys of which the table has every subject.
func (t Table) Covered() chordadapter.Keys { return t.covered }

// run is the part of a slice that has some keys.
type run struct {
	slice    *Slice
	from, to int
}

// runs yields each of the held keys once.
func (t Table) runs(keys chordadapter.Keys) iter.Seq[run] {
	return func(yield func(run) bool) {
		for _, s := range t.slices {
			here := keys.Intersect(s.Covered())
			keys = keys.Minus(here)
			for first, last := range here.Spans() {
				from, to := s.between(first, last)
				if !yield(run{s, from, to}) {
					return
				}
			}
		}
	}
}

// Count is the number of subjects that the table has with the keys.
func (t Table) Count(keys chordadapter.Keys) (leaves int) {
	for r := range t.runs(keys) {
		leaves += r.to - r.from
	}
	return leaves
}

// Leaves returns the subjects that the table has with the keys.
func (t Table) Leaves(keys chordadapter.Keys) (leaves []Leaf) {
	for r := range t.runs(keys) {
		leaves = append(leaves, r.slice.leaves[r.from:r.to]...)
	}
	return leaves
}

// Find looks a subject up among the covered keys.
func (t Table) Find(subject string) (Leaf, bool) {
	for _, leaf := range t.Leaves(KeysOf(subject)) {
		if leaf.Subject == subject {
			return leaf, true
		}
	}
	return Leaf{}, false
}

// ProofLeaves is about how many leaves take as many bytes as the hashes of one slice.
const ProofLeaves = 8

// Prove returns slices that cover what the table has of the keys. It stops at about a limit of leaves.
func (t Table) Prove(keys chordadapter.Keys, limit int) (proofs []*pb.Slice) {
	for r := range t.runs(keys) {
		if limit <= 0 {
			break
		}
		leaves := r.slice.leaves
		// The leaves of one key stay together, and one more on either side shows where they end.
		to := r.from + min(r.to-r.from, limit)
		for to < r.to && leaves[to].Key == leaves[to-1].Key {
			to++
		}
		proofs = append(proofs, r.slice.cut(max(r.from-1, 0), min(to+1, len(leaves))))
		limit -= to - r.from + ProofLeaves
	}
	return proofs
}

// Provable is a leaf of a table.
type Provable struct {
	Leaf
	slice *Slice
	index int
}

// Proof is the slice that has this leaf alone.
func (p Provable) Proof() *pb.Slice { return p.slice.cut(p.index, p.index+1) }

// Best returns in rank order the first k leaves that keep accepts, from the first for which after holds.
// Either function may be nil.
func (t Table) Best(after func(arith.Result) bool, k int, keep func(Leaf) bool) (best []Provable) {
	var seen chordadapter.Keys
	for _, s := range t.slices {
		keys, before := s.Covered().Minus(seen), len(best)
		seen = seen.Union(keys)
		start := sort.Search(len(s.byRank), func(i int) bool { return after == nil || after(s.leaves[s.byRank[i]].Result) })
		for _, i := range s.byRank[start:] {
			leaf := s.leaves[i]
			if len(best)-before == k || before == k && leaf.Rank > best[k-1].Rank {
				break
			}
			if keys.Contains(leaf.Key) && (keep == nil || keep(leaf)) {
				best = append(best, Provable{leaf, s, int(i)})
			}
		}
		if before > 0 && len(best) > before {
			slices.SortFunc(best, func(a, b Provable) int { return ByRank(a.Leaf, b.Leaf) })
			best = best[:min(len(best), k)]
		}
	}
	return best
}

// KeysOf returns the keys of some names.
func KeysOf(names ...string) chordadapter.Keys {
	bounds := make([]uint64, 0, 2*len(names))
	for _, name := range names {
		key := uint64(chordadapter.KeyOf(name))
		bounds = append(bounds, key, key)
	}
	return chordadapter.KeysFrom(bounds)
}
