package epoch

import (
	"cmp"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const rangesAtOnce = 8

// copies is a table as all its managers have it.
type copies struct {
	id     uint64
	ranges []*rangeCopies
	// owners is what each manager remembers of who computed its keys.
	owners map[peer.ID][]*pb.Owner
}

type rangeCopies struct {
	chordadapter.Location
	// covered and entries are those of the copies that most managers have.
	covered  chordadapter.Keys
	entries  []entry
	dissents []dissent
}

// dissent is a copy that differs from the one that was taken.
type dissent struct {
	subject          string
	manager, against peer.ID
	outvoted         bool
}

// readCopies first calls every manager, which keeps the epoch from being dropped
// while the rest is read.
func (e *Engine) readCopies(id uint64, ranges []chordadapter.Location, deadline loop.Deadline, done func(*copies)) {
	c := &copies{id: id, owners: map[peer.ID][]*pb.Owner{}}
	var managers []chordadapter.Member
	for _, at := range ranges {
		c.ranges = append(c.ranges, &rangeCopies{Location: at})
		for _, m := range at.Managers {
			if _, listed := c.owners[m.ID]; !listed {
				c.owners[m.ID], managers = nil, append(managers, m)
			}
		}
	}
	loop.Each(managers, ballotsAtOnce, func(m chordadapter.Member, next func()) {
		e.inquire(m, id, chordadapter.Keys{}, func(testimony *pb.Testimony) {
			c.owners[m.ID] = testimony.GetOwners()
			next()
		})
	}, func() {
		loop.Each(c.ranges, rangesAtOnce, func(r *rangeCopies, next func()) { e.readRange(id, r, e.patientUntil(deadline), next) }, func() { done(c) })
	})
}

// patientUntil gives one peer a part of the time that is left, so that a slow one
// cannot keep the others from being asked.
func (e *Engine) patientUntil(deadline loop.Deadline) loop.Deadline {
	return loop.NewDeadline(e.env, deadline.Left()/3)
}

// inquire gives nil for a peer that does not answer.
func (e *Engine) inquire(m chordadapter.Member, table uint64, keys chordadapter.Keys, done func(*pb.Testimony)) {
	e.ring.Call(m, wire.Inquire, wire.Encode(&pb.Inquiry{Table: table, Keys: keys.Bounds()}), pageTimeout,
		wire.Reply(func(testimony *pb.Testimony, _ error) { done(testimony) }))
}

func (e *Engine) readRange(id uint64, r *rangeCopies, deadline loop.Deadline, done func()) {
	all := make([]tableCopy, len(r.Managers))
	read := loop.Join(len(all), func(error) {
		r.compare(all)
		done()
	})
	for i, m := range r.Managers {
		e.copyTable(m, id, r.Keys, deadline, func(c tableCopy) {
			all[i] = c
			read(nil)
		})
	}
}

func (r *rangeCopies) compare(all []tableCopy) {
	support := map[peer.ID]int{}
	for i, a := range all {
		for _, b := range all[i+1:] {
			if _, differs := firstDifference(a, b); !differs && !a.covered.Intersect(b.covered).Empty() {
				support[a.from.ID]++
				support[b.from.ID]++
			}
		}
	}
	slices.SortStableFunc(all, func(a, b tableCopy) int { return cmp.Compare(support[b.from.ID], support[a.from.ID]) })
	for i, c := range all {
		r.entries, r.covered = append(r.entries, within(c.entries, c.covered.Minus(r.covered))...), r.covered.Union(c.covered)
		for _, better := range all[:i] {
			if subject, differs := firstDifference(better, c); differs {
				r.dissents = append(r.dissents, dissent{subject, c.from.ID, better.from.ID, support[better.from.ID] > support[c.from.ID]})
				break
			}
		}
	}
}

func within(entries []entry, keys chordadapter.Keys) []entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return !keys.Contains(e.key) })
}

// firstDifference compares two copies on the keys that both have.
func firstDifference(a, b tableCopy) (subject string, differs bool) {
	x, y := within(a.entries, b.covered), within(b.entries, a.covered)
	for len(x) > 0 && len(y) > 0 && x[0] == y[0] {
		x, y = x[1:], y[1:]
	}
	if len(x) == 0 || len(y) > 0 && y[0].key < x[0].key {
		x = y
	}
	if len(x) == 0 {
		return "", false
	}
	return x[0].Subject, true
}

func (r *rangeCopies) input(keys chordadapter.Keys) (sum arith.Sum) {
	for _, e := range r.entries {
		if keys.Contains(e.key) {
			sum = sum.Plus(e.input)
		}
	}
	return sum
}

func (c *copies) covered() (keys chordadapter.Keys) {
	for _, r := range c.ranges {
		keys = keys.Union(r.covered)
	}
	return keys
}

// table runs off the loop.
func (c *copies) table() *table {
	var entries []entry
	for _, r := range c.ranges {
		entries = append(entries, r.entries...)
	}
	return new(table).with(c.covered(), entries)
}

// ownerOf returns the peer that computed a key's figures. That is certain if
// most of the key's managers remember it, and otherwise taken to be its owner now.
func (c *copies) ownerOf(key chordadapter.Key) (owner peer.ID, certain bool) {
	i := slices.IndexFunc(c.ranges, func(r *rangeCopies) bool { return r.Keys.Contains(key) })
	if i < 0 {
		return "", false
	}
	managers, votes := c.ranges[i].Managers, map[peer.ID]int{}
	for _, m := range managers {
		named := c.owners[m.ID]
		if j := slices.IndexFunc(named, func(o *pb.Owner) bool { return chordadapter.KeysFrom(o.Keys).Contains(key) }); j >= 0 {
			id := peer.ID(named[j].Id)
			if votes[id]++; 2*votes[id] > len(managers) && (votes[id] > 1 || id == m.ID) {
				return id, true
			}
		}
	}
	return managers[0].ID, false
}

// member finds a peer that is still a manager.
func (c *copies) member(id peer.ID) (chordadapter.Member, bool) {
	for _, r := range c.ranges {
		if i := slices.IndexFunc(r.Managers, func(m chordadapter.Member) bool { return m.ID == id }); i >= 0 {
			return r.Managers[i], true
		}
	}
	return chordadapter.Member{}, false
}
