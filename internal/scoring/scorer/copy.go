package scorer

import (
	"errors"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
)

// recordCopy is a scorer's copy of all records, on disk and in memory.
type recordCopy struct {
	env     loop.Env
	ledger  *ledger.Ledger
	changed func()

	backlog backlog
	// next is the served input that the backlog is to be rebased on, while a job works that out.
	next *input
	bulk bulk
}

func newCopy(env loop.Env, l *ledger.Ledger, changed func()) *recordCopy {
	return &recordCopy{env: env, ledger: l, changed: changed, backlog: backlog{base: input{records: l.Records()}}}
}

func (c *recordCopy) records() ledger.Set { return c.ledger.Records() }

// missing returns the keys of which this scorer may lack records.
func (c *recordCopy) missing() chordadapter.Keys {
	return chordadapter.AllKeys().Minus(c.ledger.Full())
}

// add stores verified records. It skips those beyond the quota, so that whoever fills it cannot stop the epochs.
func (c *recordCopy) add(records []*ledger.Record, done func(error)) {
	fresh := slices.DeleteFunc(slices.Clone(records), func(r *ledger.Record) bool { return c.records().Get(r.Mark) != nil })
	if len(fresh) == 0 {
		c.env.After(0, func() { done(nil) })
		return
	}
	c.ledger.Copy(fresh, chordadapter.Keys{}, func(err error) {
		if errors.Is(err, errkind.ErrFull) {
			log.Warnw("this scorer leaves records out", "err", err)
			err = nil
		}
		c.note(fresh)
		done(err)
	})
}

func (c *recordCopy) note(stored []*ledger.Record) {
	now, bytes := c.env.Now(), 0
	for _, r := range stored {
		if c.records().Get(r.Mark) != nil {
			c.backlog.add(r, now)
			bytes += len(r.Signed.Bytes())
		}
	}
	c.bulk.note(bytes, now)
	c.changed()
}

// claim counts keys as held in full.
func (c *recordCopy) claim(keys chordadapter.Keys, done func()) {
	if c.ledger.Full().Covers(keys) {
		c.env.After(0, done)
		return
	}
	c.ledger.Copy(nil, keys, func(error) { // a copy takes effect in memory even if the disk is full
		c.changed()
		done()
	})
}

// rebase takes the input of the served epoch, and with it the keys that this had in full.
func (c *recordCopy) rebase(base input, lost chordadapter.Keys) {
	c.claim(chordadapter.AllKeys().Minus(lost), func() {})
	running := c.next != nil
	if !running && base.root == c.backlog.base.root {
		return
	}
	c.next = &base
	if !running {
		c.runRebase()
	}
}

func (c *recordCopy) runRebase() {
	base, earlier := c.next, c.backlog
	var omitted []arrival
	c.env.Work(loop.Size{Items: base.records.Len() / 8}, func() { omitted = earlier.omittedFrom(base.records) }, func() {
		if c.next == nil {
			return // the copy has been discarded
		}
		c.backlog = c.backlog.rebased(*base, earlier, omitted)
		if c.next != base {
			c.runRebase()
			return
		}
		c.next = nil
		c.changed()
	})
}

// outdate is for a former scorer. Once others have made an epoch, its copy no longer vouches for any key.
func (c *recordCopy) outdate() {
	if !c.ledger.Full().Empty() {
		c.ledger.Drop(ledger.Set{}, chordadapter.AllKeys(), func(error) {})
	}
}

func (c *recordCopy) discard() {
	if c.next == nil {
		c.backlog = backlog{serial: c.backlog.serial}
		c.ledger.Drop(c.records(), chordadapter.AllKeys(), func(error) {}) // what is left is dropped next time
	}
}
