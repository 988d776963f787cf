package ledger

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"weak"

	"github.com/google/btree"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Mark is a record's place in the order of all records: by the key of its
// rater, then by its ID.
type Mark struct {
	Key chordadapter.Key
	ID  [32]byte
}

// First is the mark before all records of a key.
func First(key chordadapter.Key) Mark { return Mark{Key: key} }

// Last is the mark after all records of a key.
func Last(key chordadapter.Key) Mark {
	return Mark{key, [32]byte(bytes.Repeat([]byte{0xff}, 32))}
}

// Before reports whether m comes before other.
func (m *Mark) Before(other *Mark) bool {
	return m.Key < other.Key || m.Key == other.Key && bytes.Compare(m.ID[:], other.ID[:]) < 0
}

// Compare orders marks for sorting.
func (m *Mark) Compare(other *Mark) int {
	return cmp.Or(cmp.Compare(m.Key, other.Key), bytes.Compare(m.ID[:], other.ID[:]))
}

func (m *Mark) diskKey() []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(m.Key)), m.ID[:]...)
}

// Record is a signed record with its place.
type Record struct {
	Mark   Mark
	Signed *trust.Record
}

func (r *Record) size() int64 { return int64(len(r.Signed.Bytes())) }

func (r *Record) addTo(size *loop.Size) {
	size.Bytes += len(r.Signed.Bytes())
	size.Items += r.Signed.Len()
}

// Place finds a record's mark.
func Place(signed *trust.Record) *Record {
	return &Record{Mark{chordadapter.KeyOf(signed.Rater()), signed.ID()}, signed}
}

// Set is an immutable, ordered set of records. Sets share structure, so a
// snapshot costs nothing. The zero value is empty.
type Set struct {
	tree *btree.BTreeG[*Record]
}

// NewSet returns the set of some records. Unlike With, it is safe off the loop.
func NewSet(records []*Record) Set { return Set{}.With(slices.Values(records)) }

// draft returns a private copy to change. It must be called on the event loop,
// because cloning writes to the original's bookkeeping.
func (s Set) draft() Set {
	if s.tree == nil {
		return Set{btree.NewG(32, func(a, b *Record) bool { return a.Mark.Before(&b.Mark) })}
	}
	return Set{s.tree.Clone()}
}

// With returns the set with more records. Call it on the event loop.
func (s Set) With(records iter.Seq[*Record]) Set {
	next := s.draft()
	for r := range records {
		next.tree.ReplaceOrInsert(r)
	}
	return next
}

// Without returns the set less the records at some marks. Call it on the event loop.
func (s Set) Without(marks []Mark) Set {
	next := s.draft()
	for _, mark := range marks {
		next.tree.Delete(&Record{Mark: mark})
	}
	return next
}

// Len is the number of records.
func (s Set) Len() int {
	if s.tree == nil {
		return 0
	}
	return s.tree.Len()
}

// Get returns the record at a mark, or nil.
func (s Set) Get(mark Mark) *Record {
	if s.tree == nil {
		return nil
	}
	r, _ := s.tree.Get(&Record{Mark: mark})
	return r
}

// Between yields the records from first to last, both included.
func (s Set) Between(first, last Mark) iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		if s.tree != nil {
			s.tree.AscendGreaterOrEqual(&Record{Mark: first}, func(r *Record) bool { return !last.Before(&r.Mark) && yield(r) })
		}
	}
}

// In yields the records of raters with the given keys.
func (s Set) In(keys chordadapter.Keys) iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		for first, last := range keys.Spans() {
			for r := range s.Between(First(first), Last(last)) {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// Size is that of a job which reads the records of raters with the given keys.
func (s Set) Size(keys chordadapter.Keys) (size loop.Size) {
	for r := range s.In(keys) {
		r.addTo(&size)
	}
	return size
}

// ByRater returns the records of each rater with one of the keys.
func (s Set) ByRater(keys chordadapter.Keys) [][]*Record {
	var groups [][]*Record
	for all := slices.Collect(s.In(keys)); len(all) > 0; {
		// Two names may share a key, and their records are then interleaved.
		sameKey := all[:leading(all, func(r *Record) bool { return r.Mark.Key == all[0].Mark.Key })]
		all = all[len(sameKey):]
		slices.SortStableFunc(sameKey, func(a, b *Record) int { return strings.Compare(a.Signed.Rater(), b.Signed.Rater()) })
		for len(sameKey) > 0 {
			n := leading(sameKey, func(r *Record) bool { return r.Signed.Rater() == sameKey[0].Signed.Rater() })
			groups, sameKey = append(groups, sameKey[:n]), sameKey[n:]
		}
	}
	return groups
}

func leading(records []*Record, match func(*Record) bool) int {
	n := 0
	for n < len(records) && match(records[n]) {
		n++
	}
	return n
}

// Version tells sets apart without keeping them in memory. Sets with equal versions have the same records.
type Version struct {
	tree weak.Pointer[btree.BTreeG[*Record]]
}

// Version is the same for all copies of a set.
func (s Set) Version() Version { return Version{weak.Make(s.tree)} }

// Digest sums the IDs of records. Whoever signs many records can find two sets with the same sum.
func Digest(records iter.Seq[*Record]) arith.Sum {
	var sum arith.Sum
	for r := range records {
		sum = sum.Plus(arith.SumOf(r.Mark.ID[:]))
	}
	return sum
}
