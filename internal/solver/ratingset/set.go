package ratingset

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/powerring/powerring/internal/base/hugepage"
	"github.com/powerring/powerring/internal/base/parallel"
)

// ratersAtOnce is how many raters' rows one core sorts before it takes more.
const ratersAtOnce = 2048

// Set has one rating for each rater, subject and ref, in that order.
type Set struct {
	// Names are sorted, and stand for raters and subjects by their index.
	Names []string
	// Len counts the ratings, and Repeats the rows that they have replaced or absorbed.
	Len, Repeats int

	byRater [][]Entry
	pages   []*page
	refs    []string
	refAt   []uint32
}

// Entry is one of a rater's ratings.
type Entry struct {
	Value   float64
	Subject uint32
	row     uint32
}

// Build empties the builder into a set. Of rows with the same rater, subject and ref the newest
// counts, with the sum of all their values if sum is set.
func (b *Builder) Build(sum bool) *Set {
	s := &Set{pages: b.pages}
	var grouped [][]Entry
	var places []uint32
	steps := []func(){func() { grouped = b.groupByRater() }, func() {
		s.Names, places = b.names.sorted()
		s.refs, s.refAt = b.refs.sorted()
	}}
	parallel.Chunks(len(steps), 1, func(i, _ int) { steps[i]() })
	*b = Builder{}
	s.byRater = make([][]Entry, len(grouped))
	var repeats, kept atomic.Int64
	parallel.Chunks(len(grouped), ratersAtOnce, func(from, to int) {
		m := merger{Set: s, places: places, sum: sum}
		var before, after int
		for id := from; id < to; id++ {
			merged := m.merge(grouped[id])
			s.byRater[places[id]] = merged
			before += len(grouped[id])
			after += len(merged)
		}
		repeats.Add(int64(before - after))
		kept.Add(int64(after))
	})
	s.Len = int(kept.Load())
	s.Repeats = int(repeats.Load())
	return s
}

// groupByRater is a counting sort. Names still have the dictionary's numbers.
func (b *Builder) groupByRater() [][]Entry {
	next := make([]uint32, len(b.names.ends)+1)
	for _, p := range b.pages {
		for i := range p.rows {
			next[p.rows[i].rater+1]++
		}
	}
	for id := range b.names.ends {
		next[id+1] += next[id]
	}
	entries := hugepage.Make[Entry](int(next[len(next)-1]))
	groups := make([][]Entry, len(b.names.ends))
	for id := range groups {
		groups[id] = entries[next[id]:next[id+1]]
	}
	for n, p := range b.pages {
		for i, r := range p.rows {
			entries[next[r.rater]] = Entry{r.value, r.subject, uint32(n*pageRows + i)}
			next[r.rater]++
		}
		p.rows = nil
	}
	return groups
}

// Of returns a rater's ratings, which the caller must not change.
func (s *Set) Of(rater int) []Entry { return s.byRater[rater] }

// Row gives one of a rater's ratings in full.
func (s *Set) Row(rater int, e Entry) Row {
	p, i := s.place(e)
	row := Row{
		Rater: s.Names[rater], Subject: s.Names[e.Subject], Value: e.Value, Time: p.times.at(i), Serial: uint32(p.serials.at(i)), Line: uint32(p.lines.at(i)),
	}
	if ref := s.refOf(e); ref > 0 {
		row.Ref = s.refs[ref-1]
	}
	return row
}

func (s *Set) place(e Entry) (*page, int) { return s.pages[e.row/pageRows], int(e.row % pageRows) }

// refOf is a number that sorts as the entry's ref does. It is 0 for no ref.
func (s *Set) refOf(e Entry) uint32 {
	if p, i := s.place(e); p.refs.at(i) > 0 {
		return s.refAt[p.refs.at(i)-1] + 1
	}
	return 0
}

// merger sorts one rater's rows at a time and removes the repeats, in place.
type merger struct {
	*Set
	places []uint32
	sum    bool
	keys   []uint64
	rows   []Entry
}

func (m *merger) merge(entries []Entry) []Entry {
	// Plain integers sort several times as fast as anything with a comparison function.
	m.keys = m.keys[:0]
	m.rows = append(m.rows[:0], entries...)
	for i, e := range entries {
		m.keys = append(m.keys, uint64(m.places[e.Subject])<<32|uint64(i))
	}
	slices.Sort(m.keys)
	for i, key := range m.keys {
		entries[i] = m.rows[uint32(key)]
		entries[i].Subject = uint32(key >> 32)
	}
	kept := entries[:0]
	for len(entries) > 0 {
		n := 1
		for n < len(entries) && entries[n].Subject == entries[0].Subject {
			n++
		}
		if n == 1 {
			kept = append(kept, entries[0])
		} else {
			kept = m.appendCounting(kept, entries[:n])
		}
		entries = entries[n:]
	}
	return kept
}

// appendCounting takes the rows of one rater and subject, and appends the one that counts for each ref.
func (m *merger) appendCounting(kept, rows []Entry) []Entry {
	slices.SortFunc(rows, func(a, b Entry) int {
		p, i := m.place(a)
		q, j := m.place(b)
		return cmp.Or(cmp.Compare(m.refOf(a), m.refOf(b)), cmp.Compare(p.times.at(i), q.times.at(j)), cmp.Compare(p.serials.at(i), q.serials.at(j)))
	})
	for len(rows) > 0 {
		n := 1
		for n < len(rows) && m.refOf(rows[n]) == m.refOf(rows[0]) {
			n++
		}
		newest := rows[n-1]
		if m.sum && n > 1 {
			newest.Value = total(rows[:n])
		}
		kept = append(kept, newest)
		rows = rows[n:]
	}
	return kept
}

// total adds in sorted order, so that the order of rows cannot change the rounding.
func total(rows []Entry) (sum float64) {
	slices.SortFunc(rows, func(a, b Entry) int { return cmp.Compare(a.Value, b.Value) })
	for _, r := range rows {
		sum += r.Value
	}
	return sum
}
