// Package ledger keeps signed records on disk, with an index in memory, and
// drops those that newer ones have wholly replaced. It trusts its callers to
// have verified what they add.
package ledger

import (
	"cmp"
	"fmt"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

// unsavedRetryDelay paces the attempts to write what a full disk has refused.
const unsavedRetryDelay = 2 * time.Second

// Ledger is used on the event loop. Changes queue up while a commit is under
// way and then share the next one, so many writers cost few syncs.
type Ledger struct {
	// OnChange, if set, runs after the records or the full keys have changed.
	OnChange func()
	// Quota bounds the records' cost. Zero is no bound.
	Quota Quota
	// Charter says whose ratings can outrank a new one. With none, everyone's can.
	Charter *charter.Charter

	env     loop.Env
	state   state
	queue   []*change
	writing bool
	retry   *loop.Alarm
	writer  *writer // touched only by the one job under way
	// saved are the records on disk. They lag behind those in memory while the disk is full.
	saved Set

	// managed is the ledger whose records this one spares, if any, but for those of the unsparable keys.
	managed    *Ledger
	unsparable chordadapter.Keys
}

type state struct {
	records Set
	bytes   int64
	// full are the keys for which this peer has been given every record that
	// its source knew. It is committed together with the records it speaks of.
	full chordadapter.Keys
	// spared are those of the records that are left to the bucket Managed.
	spared Set
}

// draft returns a private copy to change. Call it on the event loop.
func (s *state) draft() state { return state{s.records.draft(), s.bytes, s.full, s.spared.draft()} }

// Outranked names a rating that lost to a stored one, and that one's time.
type Outranked struct {
	Record, Rating int
	Time           int64
	SameValue      bool
}

type change struct {
	add     []*Record
	remove  Set
	unclaim chordadapter.Keys // where remove applies; no longer full
	claim   chordadapter.Keys // now full
	unspare chordadapter.Keys // where spared records are to be written
	// copied changes repeat what other peers hold. They are not held to the
	// limit per rater, and take effect in memory even when the disk is full,
	// so that one full disk does not stop the network's epochs.
	copied  bool
	quota   Quota
	charter *charter.Charter

	outranked []Outranked
	err       error
	done      func()
}

// Open loads a bucket. Only the buckets Managed and Scored track full keys.
func Open(env loop.Env, disk store.Disk, bucket store.Bucket) (*Ledger, error) {
	return OpenSharing(env, disk, bucket, Set{})
}

// OpenSharing is Open for a bucket that may repeat records which are already in memory.
func OpenSharing(env loop.Env, disk store.Disk, bucket store.Bucket, loaded Set) (*Ledger, error) {
	l := &Ledger{env: env, state: new(state).draft(), writer: newWriter(disk, bucket)}
	l.retry = loop.NewAlarm(env, func() { l.Sync(func(error) {}) }) // a failure sets the alarm again
	err := disk.Scan(bucket, func(value []byte) error {
		signed, err := Parse(value)
		if err != nil {
			return err
		}
		record := Place(signed)
		record = cmp.Or(loaded.Get(record.Mark), record)
		l.state.records.tree.ReplaceOrInsert(record)
		l.state.bytes += record.size()
		return nil
	})
	if err == nil {
		l.state.full, err = loadFull(disk, bucket)
	}
	if err != nil {
		return nil, fmt.Errorf("loading ratings: %w", err)
	}
	l.saved = l.state.records
	return l, nil
}

// Records is a snapshot of the ledger.
func (l *Ledger) Records() Set { return l.state.records }

// Bytes is what all the records cost, as the quota counts it.
func (l *Ledger) Bytes() int64 { return l.state.usage().cost() }

// Full returns the keys that this peer holds in full.
func (l *Ledger) Full() chordadapter.Keys { return l.state.full }

// Add stores new submissions. Without an error they are on disk.
func (l *Ledger) Add(records []*Record, done func([]Outranked, error)) {
	c := &change{add: records, charter: l.Charter}
	c.done = func() { done(c.outranked, c.err) }
	l.enqueue(c)
}

// Copy stores records from another replica, and then counts keys as full.
func (l *Ledger) Copy(records []*Record, full chordadapter.Keys, done func(error)) {
	l.submit(&change{add: records, claim: full, copied: true}, done)
}

// Sync succeeds once all earlier changes are on disk.
func (l *Ledger) Sync(done func(error)) { l.submit(&change{}, done) }

// Drop gives up keys, deleting the records that a snapshot had for them. Any
// that arrived since are kept.
func (l *Ledger) Drop(snapshot Set, keys chordadapter.Keys, done func(error)) {
	l.submit(&change{remove: snapshot, unclaim: keys, copied: true}, done)
}

func (l *Ledger) submit(c *change, done func(error)) {
	c.done = func() { done(c.err) }
	l.enqueue(c)
}

func (l *Ledger) enqueue(c *change) {
	c.quota, l.queue = l.Quota, append(l.queue, c)
	l.commit()
}

func (l *Ledger) commit() {
	if l.writing || len(l.queue) == 0 {
		return
	}
	changes := l.queue
	l.writing, l.queue = true, nil
	var size loop.Size
	for _, c := range changes {
		for _, record := range c.add {
			record.addTo(&size)
		}
		size.Bytes += l.state.spared.Size(c.unspare).Bytes
	}
	write := l.prepare(changes)
	var next *state
	l.env.Work(size, func() { next = write() }, func() {
		l.writing = false
		l.adopt(next)
		for _, c := range changes {
			c.done()
		}
		if next != nil && l.OnChange != nil {
			l.OnChange()
		}
		l.commit()
	})
}

// prepare returns the job that writes the changes, which may run off the loop.
func (l *Ledger) prepare(changes []*change) func() *state {
	// The second draft is for starting over if the disk refuses the first.
	base, first, second := l.state, l.state.draft(), l.state.draft()
	l.writer.sparable = l.sparable()
	return func() *state { return l.writer.write(changes, base, first, second) }
}

// adopt takes the result of that job.
func (l *Ledger) adopt(next *state) {
	if next != nil {
		l.state = *next
	}
	l.saved = l.state.records
	if lagging := l.writer.onDisk; lagging != nil {
		l.saved = lagging.records
		l.retry.Within(unsavedRetryDelay)
	}
}
