// Package feed is the traffic of records between a manager and the scorers. The manager passes each
// new record on, and gets a range back from the scorers if all its managers have been lost.
//
// Nothing here has to succeed: scorers also compare their copies with every manager's.
package feed

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
)

// Feed is one manager's end.
type Feed struct {
	env      loop.Env
	ring     *chordadapter.Ring
	scorers  *committee.Finder
	replicas int
	outboxes []*outbox
}

// New attaches a feed to a ring in which each key has so many managers.
func New(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, replicas int) *Feed {
	f := &Feed{env: env, ring: ring, scorers: scorers, replicas: replicas}
	scorers.OnChange(f.seatsChanged)
	return f
}

// Stored passes on records that this peer has just stored as their manager.
func (f *Feed) Stored(records []*ledger.Record) {
	f.each(func(o *outbox) { o.add(records, f.dutyTo(o.to)) })
}

// dutyTo returns the keys whose records it falls to this peer to pass to a scorer in bulk.
// Those are the keys that it owns, unless the scorer manages them too and so has them from itself.
func (f *Feed) dutyTo(scorer chordadapter.Member) chordadapter.Keys {
	successors := f.ring.Successors()
	switch {
	case scorer.ID == f.env.Self():
		return chordadapter.AllKeys()
	case slices.ContainsFunc(successors[:min(len(successors), f.replicas-1)], func(m chordadapter.Member) bool { return m.ID == scorer.ID }):
		return chordadapter.Keys{}
	}
	return f.ring.Owned()
}

// Copied has the scorers compare with this peer, which has got records from another manager.
func (f *Feed) Copied() { f.each((*outbox).hint) }

func (f *Feed) each(visit func(*outbox)) {
	f.scorers.Get(func(scorers committee.Committee) {
		members := scorers.Members()
		if len(members) < len(scorers) {
			f.scorers.Doubt()
		}
		for _, m := range members {
			i := slices.IndexFunc(f.outboxes, func(o *outbox) bool { return o.to.ID == m.ID })
			if i < 0 {
				i = len(f.outboxes)
				f.outboxes = append(f.outboxes, newOutbox(f.env, f.ring, f.scorers.Doubt))
			}
			f.outboxes[i].to = m
			visit(f.outboxes[i])
		}
	})
}

// seatsChanged sends the new scorers after whatever the former ones have not confirmed.
func (f *Feed) seatsChanged() {
	undelivered := false
	f.outboxes = slices.DeleteFunc(f.outboxes, func(o *outbox) bool {
		if f.scorers.Known().Has(o.to.ID) {
			return false
		}
		undelivered = undelivered || !o.idle()
		o.close()
		return true
	})
	if undelivered {
		f.Copied()
	}
}
