package epoch

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const publishTopic = "powerring/publish"

// served is the published epoch that this peer answers from.
type served struct {
	*archive
	// archives ends with the served epoch. Earlier ones are kept for queries
	// and audits that began before it was published.
	archives []*archive
	// passedOver is the number of a later epoch that this peer chose not to
	// adopt. The next one must exceed it.
	passedOver uint64
	saver      *store.Saver
	waits      []*wait
}

func (e *Engine) loadServed(disk store.Disk) error {
	data, err := disk.Get(store.Meta, store.KeyServed)
	if err != nil {
		return err
	}
	summary, t, err := decodeServed(data)
	if err != nil {
		return fmt.Errorf("reading the saved scores: %w", err)
	}
	e.served.saver = store.NewSaver(e.env, disk, store.KeyServed)
	e.serve(summary, t)
	return nil
}

func (e *Engine) saveServed() {
	summary, t := e.served.summary, e.served.results.table
	e.served.saver.Save(func() []byte { return encodeServed(summary, t) })
}

// Lost returns the keys whose ratings the served epoch lacks.
func (e *Engine) Lost() chordadapter.Keys { return chordadapter.KeysFrom(e.served.summary.Lost) }

// Coverage is the share of all keys whose ratings the served epoch has.
func (e *Engine) Coverage() float64 {
	share := 1.0
	for first, last := range e.Lost().Spans() {
		share = math.Nextafter(share-float64(last-first)/(1<<64), 0) // below 1 for any loss
	}
	return max(share, 0)
}

// Flush calls done once the served epoch has been written to disk.
func (e *Engine) Flush(done func()) { e.served.saver.Flush(done) }

// compareServed orders an epoch against the served one. Two announcers may
// each have finished the same epoch, with equal results under different tables.
func (e *Engine) compareServed(id *pb.EpochID, table uint64) int {
	return cmp.Or(compareIDs(id, e.served.summary.Id), cmp.Compare(table, e.served.summary.Table))
}

func (e *Engine) handlePublish(payload []byte) {
	summary, err := wire.Decode[pb.Summary](payload)
	if err != nil || e.compareServed(summary.Id, summary.Table) <= 0 {
		return
	}
	if signer, ok := e.signed(summary); ok {
		e.authority.check(signer, func() { e.adopt(summary) }, func() {})
	}
}

func (e *Engine) adopt(summary *pb.Summary) {
	if summary.Id == nil || e.compareServed(summary.Id, summary.Table) <= 0 {
		return
	}
	log.Infow("serving a new epoch", "self", e.env.Self(), "epoch", summary.Id.Number, "subjects", summary.Subjects)
	s, found := &e.served, e.resultsByID(summary.Table)
	t := new(table)
	if found != nil {
		t = found.table
	}
	s.results.backfill.Stop()
	sameEpoch := compareIDs(summary.Id, s.summary.Id) == 0
	if e.serve(summary, t); e.OnServe != nil && !sameEpoch {
		e.OnServe()
	}
	if e.OnTable != nil {
		e.OnTable()
	}
	if e.run != nil && compareIDs(e.run.step.Id, summary.Id) <= 0 {
		e.endRun()
	}
	s.results.backfill.Wake()
	e.saveServed()
	e.freshness.recheck()
	e.replicas.Reoffer(chordadapter.KeysFrom(summary.Lost))
	for _, w := range slices.Clone(s.waits) {
		w.hurry()
	}
	e.presence.alarm.Within(0)
	for _, w := range e.watches {
		w.alarm.Within(0)
	}
}
