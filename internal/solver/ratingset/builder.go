// Package ratingset holds millions of ratings compactly, with each name stored once,
// and decides which of them count.
package ratingset

import (
	"slices"

	"github.com/powerring/powerring/internal/base/hugepage"
)

const (
	// Rows are kept in pages, so that growing copies nothing.
	pageRows  = 1 << 12
	slabPages = 1 << 8
	// MaxRows keeps the numbers of rows and names inside 32 bits.
	MaxRows = 1<<31 - 1
)

// Row is a rating whose names are in canonical form.
type Row struct {
	Rater, Subject, Ref string
	Value               float64
	Time                int64
	// Serial decides between equal times: the higher is newer.
	Serial uint32
	// Line is kept for messages.
	Line uint32
}

type storedRow struct {
	rater, subject uint32
	value          float64
}

type page struct {
	rows []storedRow
	// A ref is its number in the dictionary plus 1, or 0 for none.
	times, refs, serials, lines column
}

// Builder collects rows. The zero value is empty.
type Builder struct {
	names, refs dictionary
	pages       []*page
	slab        []storedRow // for the next pages
}

// Add keeps no reference to the rows' strings, which may be parts of larger ones.
func (b *Builder) Add(rows []Row) {
	for batch := range slices.Chunk(rows, batchNames/2) {
		var names [batchNames]string
		var ids [batchNames]uint32
		for i := range batch {
			names[2*i] = batch[i].Rater
			names[2*i+1] = batch[i].Subject
		}
		b.names.number(ids[:], names[:2*len(batch)])
		for i := range batch {
			b.store(&batch[i], ids[2*i], ids[2*i+1])
		}
	}
}

func (b *Builder) store(r *Row, rater, subject uint32) {
	if len(b.pages) == 0 || len(b.pages[len(b.pages)-1].rows) == pageRows {
		b.addPage()
	}
	p := b.pages[len(b.pages)-1]
	var ref [1]uint32
	if r.Ref != "" {
		b.refs.number(ref[:], []string{r.Ref})
		ref[0]++
	}
	i := len(p.rows)
	p.times.set(i, r.Time)
	p.refs.set(i, int64(ref[0]))
	p.serials.set(i, int64(r.Serial))
	p.lines.set(i, int64(r.Line))
	p.rows = append(p.rows, storedRow{rater, subject, r.Value})
}

func (b *Builder) addPage() {
	if len(b.slab) == 0 {
		b.slab = hugepage.Make[storedRow](min(1+4*len(b.pages), slabPages) * pageRows)
	}
	b.pages = append(b.pages, &page{rows: b.slab[:0:pageRows]})
	b.slab = b.slab[pageRows:]
}
