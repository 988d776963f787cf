package ledger

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

// A scorer also manages a range of the records that it scores. Its ledger holds them all in memory,
// but does not write one that the manager's ledger has on disk. Such a record is called spared.

// OpenScored opens the bucket Scored, and spares what the ledger of Managed has.
// Call WriteSpared before each Drop of that ledger.
//
// To get its spared records back, it takes in all of Managed's. It does not if it has neither
// records nor full keys of its own, so it stays empty at a peer that is no scorer.
func OpenScored(env loop.Env, disk store.Disk, managed *Ledger) (*Ledger, error) {
	l, err := OpenSharing(env, disk, store.Scored, managed.Records())
	if err != nil {
		return nil, err
	}
	l.managed = managed
	if l.Records().Len() == 0 && l.Full().Empty() {
		return l, nil
	}
	c := &change{copied: true}
	for record := range managed.Records().In(chordadapter.AllKeys()) {
		if l.Records().Get(record.Mark) == nil {
			c.add = append(c.add, record)
		}
	}
	l.adopt(l.prepare([]*change{c})())
	return l, nil
}

// WriteSpared writes the spared records of some keys, and from now on spares none of those keys.
// The ledger of Managed may drop the keys once this has succeeded. It fails on a full disk.
func (l *Ledger) WriteSpared(keys chordadapter.Keys, done func(error)) {
	l.unsparable = l.unsparable.Union(keys)
	l.submit(&change{unspare: keys}, done)
}

// sparable is the records that another bucket has on disk, and will not drop without notice.
// It may replace one, but only by newer records, which OpenScored then takes in.
type sparable struct {
	records Set
	except  chordadapter.Keys
}

func (l *Ledger) sparable() sparable {
	if l.managed == nil {
		return sparable{}
	}
	return sparable{l.managed.saved, l.unsparable}
}

func (s sparable) has(record *Record) bool {
	return s.records.Get(record.Mark) != nil && !s.except.Contains(record.Mark.Key)
}

// inBucket reports whether a record belongs in the ledger's own bucket.
func (s *state) inBucket(record *Record) bool {
	return s.records.Get(record.Mark) != nil && s.spared.Get(record.Mark) == nil
}
