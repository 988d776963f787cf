package ledger

// recordOverhead is what a record takes beside its own bytes: its key in the store, its
// place in the index, and its rater's entry in the tables of scores.
const recordOverhead = 512

// usage is an amount of records.
type usage struct {
	records int
	bytes   int64
}

func (u usage) with(record *Record) usage { return usage{u.records + 1, u.bytes + record.size()} }

// cost is about what the records take in the store, and again in memory. Half is added to their
// bytes because pages are partly empty, and the heap grows between collections.
func (u usage) cost() int64 { return u.bytes + u.bytes/2 + int64(u.records)*recordOverhead }

func (u usage) size() int64 { return u.bytes }

func (s *state) usage() usage { return usage{s.records.Len(), s.bytes} }

func (r *row) usage() usage { return usage{len(r.wins), r.bytes} }
