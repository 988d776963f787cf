package kv

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// maxBytes bounds what one peer stores. Each item is charged itemOverhead beside its key and value.
	maxBytes     = 64 << 20
	itemOverhead = 1 << 10
	// maxAhead bounds a stamp from the future, so that a wrong clock cannot make a value final.
	maxAhead = 10 * time.Minute
	// tombstoneTTL is how long a removal is remembered. By then no older value can still arrive and undo it.
	tombstoneTTL = 2 * maxAhead
)

var errAhead = errors.New("the value's time is more than 10 minutes ahead of a peer's: set the clocks")

// table has the copies that this peer stores. An item with an empty value is a tombstone.
type table struct {
	clock      loop.Clock
	entries    map[copyID]*entry
	bytes      int
	purgeAlarm *loop.Alarm
}

// entry is replaced by every write, even of the same item. So comparing pointers shows whether there has been one.
type entry struct {
	item *pb.Item
	// lost marks the key's other copies that a crash may have destroyed, and that must be sent again.
	lost [Copies]bool
}

func (e *entry) anyLost() bool { return e.lost != [Copies]bool{} }

func newTable(env loop.Scheduler) *table {
	t := &table{clock: env, entries: map[copyID]*entry{}}
	t.purgeAlarm = loop.NewAlarm(env, t.purge)
	return t
}

func (t *table) read(id copyID) *pb.Item {
	if e := t.entries[id]; e != nil {
		return e.item
	}
	return nil
}

// write keeps the newer of the given item and the stored one. If that is the stored one, the reply has its stamp.
func (t *table) write(id copyID, given *pb.Item) (*pb.KVReply, error) {
	next := &entry{item: &pb.Item{Value: given.Value, Stamp: given.Stamp}} // without unknown fields, which size does not count
	reply := &pb.KVReply{}
	if old := t.entries[id]; old != nil {
		next.lost = old.lost
		if compare(old.item, given) > 0 {
			next.item = old.item
			reply.Item = &pb.Item{Stamp: old.item.Stamp}
		}
	}
	switch grown := size(id, next.item) - size(id, t.read(id)); {
	case next.item.Stamp > t.clock.Now().Add(maxAhead).UnixNano():
		return nil, errAhead
	case t.bytes+grown > maxBytes:
		reply.Full = true
	default:
		t.entries[id] = next
		t.bytes += grown
		if len(next.item.Value) == 0 {
			t.purgeAlarm.Within(tombstoneTTL)
		}
	}
	return reply, nil
}

func (t *table) drop(id copyID) {
	t.bytes -= size(id, t.read(id))
	delete(t.entries, id)
}

// purge drops the tombstones that have expired.
func (t *table) purge() {
	for id, e := range t.entries {
		switch {
		case len(e.item.Value) > 0:
		case t.clock.Now().Sub(time.Unix(0, e.item.Stamp)) >= tombstoneTTL:
			t.drop(id)
		default:
			t.purgeAlarm.Within(time.Minute)
		}
	}
}

func size(id copyID, item *pb.Item) int {
	if item == nil {
		return 0
	}
	return itemOverhead + len(id.key) + len(item.Value)
}

// compare orders items from old to new, and nil is the oldest.
func compare(a, b *pb.Item) int {
	return cmp.Or(cmp.Compare(a.GetStamp(), b.GetStamp()), bytes.Compare(a.GetValue(), b.GetValue()))
}
