package ledger

import (
	"cmp"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/trust"
)

// cachedRows spares a busy rater's whole row from being decoded at each write.
const cachedRows = 128

// writer merges changes into a draft and commits them. It runs off the loop.
type writer struct {
	disk   store.Disk
	bucket store.Bucket
	rows   *simplelru.LRU[string, *row]
	// onDisk is set while the disk lags behind memory, because it was full.
	onDisk *state

	// These belong to the job under way.
	sparable sparable
	draft    state
	ops      []store.Op
	// sparedChanged is set when the draft has changed in a way that needs no op.
	sparedChanged bool
}

func newWriter(disk store.Disk, bucket store.Bucket) *writer {
	rows, _ := simplelru.NewLRU[string, *row](cachedRows, nil) // fails only for a size below 1
	return &writer{disk: disk, bucket: bucket, rows: rows}
}

// write returns the new state, or nil if nothing changed. Draft and second are
// copies of base.
func (w *writer) write(changes []*change, base, draft, second state) *state {
	w.begin(draft)
	for _, c := range changes {
		w.apply(c)
	}
	ops := w.ops
	if w.onDisk != nil {
		ops = w.catchUp()
	}
	var err error
	if len(ops) > 0 {
		err = w.disk.Commit(ops)
	}
	if err == nil {
		w.onDisk = nil
	} else if w.keepCopies(changes, second, err); w.onDisk == nil && len(w.ops) > 0 {
		w.onDisk = &base
	}
	next, changed := w.draft, len(w.ops) > 0 || w.sparedChanged
	w.begin(state{})
	w.sparable = sparable{} // or it would keep replaced records in memory
	if !changed {
		return nil
	}
	return &next
}

func (w *writer) begin(draft state) {
	w.draft = draft
	w.ops = nil
	w.sparedChanged = false
}

// catchUp lists the ops that turn what is on disk into the draft.
func (w *writer) catchUp() (ops []store.Op) {
	for record := range w.draft.records.In(chordadapter.AllKeys()) {
		if w.draft.inBucket(record) && !w.onDisk.inBucket(record) {
			ops = append(ops, w.putOp(record))
		}
	}
	for record := range w.onDisk.records.In(chordadapter.AllKeys()) {
		if w.onDisk.inBucket(record) && !w.draft.inBucket(record) {
			ops = append(ops, w.deleteOp(record))
		}
	}
	if !w.draft.full.Equal(w.onDisk.full) {
		ops = append(ops, setFull(w.bucket, w.draft.full))
	}
	return ops
}

func (w *writer) putOp(record *Record) store.Op {
	return store.Op{Bucket: w.bucket, Key: record.Mark.diskKey(), Value: record.Signed.Bytes()}
}

func (w *writer) deleteOp(record *Record) store.Op {
	return store.Op{Bucket: w.bucket, Key: record.Mark.diskKey(), Delete: true}
}

// keepCopies starts over after a failed commit, refusing all but copied changes.
func (w *writer) keepCopies(changes []*change, second state, cause error) {
	w.rows.Purge()
	w.begin(second)
	for _, c := range changes {
		if c.copied {
			w.apply(c)
		} else {
			c.err = cause
		}
	}
}

func (w *writer) apply(c *change) {
	for i, record := range c.add {
		if err := w.add(c, i, record); err != nil {
			if c.err = err; !c.copied { // a copy goes on with other raters' records
				return
			}
		}
	}
	for record := range c.remove.In(c.unclaim) {
		w.rows.Remove(record.Signed.Rater())
		w.delete(record)
	}
	for _, record := range slices.Collect(w.draft.spared.In(c.unspare)) {
		w.draft.spared.tree.Delete(record)
		w.ops = append(w.ops, w.putOp(record))
	}
	if full := w.draft.full.Minus(c.unclaim).Union(c.claim); !full.Equal(w.draft.full) {
		w.draft.full = full
		w.ops = append(w.ops, setFull(w.bucket, full))
	}
}

// add takes the record at a place in a change.
func (w *writer) add(c *change, place int, record *Record) error {
	record = cmp.Or(w.sparable.records.Get(record.Mark), record) // one copy in memory is enough
	if w.isFirst(record) {                                       // and so replaces nothing, which spares an import its decoding
		err := c.admit(record, record.Signed.Len(), &row{}, w.draft.usage())
		if err == nil {
			w.put(record)
		}
		return err
	}
	ratings, row := record.Signed.Ratings(), w.rowOf(record)
	if w.draft.records.Get(record.Mark) == nil {
		if err := c.admit(record, row.sizeWith(ratings), row, w.draft.usage()); err != nil {
			return err
		}
		w.insert(record, ratings, row)
	}
	if !c.copied {
		c.noteOutranked(place, ratings, row)
	}
	return nil
}

func (w *writer) isFirst(record *Record) bool {
	for range w.draft.records.Between(First(record.Mark.Key), Last(record.Mark.Key)) {
		return false
	}
	return !w.rows.Contains(record.Signed.Rater())
}

func (w *writer) rowOf(record *Record) *row {
	rater := record.Signed.Rater()
	r, ok := w.rows.Get(rater)
	if !ok {
		r = w.draft.records.rowOf(record)
		w.rows.Add(rater, r)
	}
	return r
}

func (w *writer) insert(record *Record, ratings []trust.Rating, r *row) {
	dropped := r.add(record, ratings)
	if slices.Contains(dropped, record) {
		return // it replaced nothing either
	}
	w.put(record)
	for _, replaced := range dropped {
		w.delete(replaced)
	}
}

func (w *writer) put(record *Record) {
	w.draft.records.tree.ReplaceOrInsert(record)
	w.draft.bytes += record.size()
	if w.sparable.has(record) {
		w.draft.spared.tree.ReplaceOrInsert(record)
		w.sparedChanged = true
		return
	}
	w.ops = append(w.ops, w.putOp(record))
}

func (w *writer) delete(record *Record) {
	if _, held := w.draft.records.tree.Delete(record); !held {
		return
	}
	w.draft.bytes -= record.size()
	if _, spared := w.draft.spared.tree.Delete(record); spared {
		w.sparedChanged = true
		return
	}
	w.ops = append(w.ops, w.deleteOp(record))
}

func (c *change) noteOutranked(record int, ratings []trust.Rating, r *row) {
	for i, rating := range ratings {
		if winner, lost := r.beats(rating, c.charter); lost {
			c.outranked = append(c.outranked, Outranked{record, i, winner.time, winner.value == rating.Value})
		}
	}
}
