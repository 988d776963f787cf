package epoch

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/store"
	"github.com/powerring/powerring/internal/wire"
)

const (
	publishTopic  = "epoch/publish"
	gossipPeriod  = 5 * time.Second
	gossipTimeout = 5 * time.Second
)

// served is the published epoch that this peer answers from.
type served struct {
	summary  *pb.Summary // with no ID for epoch 0, which ranks nobody
	results  *results
	previous *results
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
	saved, err := wire.Decode[pb.Served](data)
	if err != nil {
		return fmt.Errorf("reading the saved scores: %w", err)
	}
	summary, held := &pb.Summary{}, chordadapter.AllKeys()
	if saved.Summary != nil {
		summary, held = saved.Summary, chordadapter.KeysFrom(saved.Table.GetCovered())
	}
	e.served = served{
		summary: summary, saver: store.NewSaver(e.env, disk, store.KeyServed),
		results: e.newResults(summary.Table, new(table).with(held, entriesFrom(saved.Table))),
	}
	return nil
}

func (e *Engine) saveServed() {
	summary, t := e.served.summary, e.served.results.table
	e.served.saver.Save(func() []byte {
		return wire.Encode(&pb.Served{Summary: summary, Table: t.page(t.held, math.MaxInt)})
	})
}

// Flush calls done once the served epoch has been written to disk.
func (e *Engine) Flush(done func()) { e.served.saver.Flush(done) }

// compareServed orders an epoch against the served one. Two announcers may
// each have finished the same epoch, with equal results under different tables.
func (e *Engine) compareServed(id *pb.EpochID, table uint64) int {
	return cmp.Or(compareIDs(id, e.served.summary.Id), cmp.Compare(table, e.served.summary.Table))
}

func (e *Engine) handlePublish(payload []byte) {
	if summary, err := wire.Decode[pb.Summary](payload); err == nil {
		e.adopt(summary)
	}
}

func (e *Engine) adopt(summary *pb.Summary) {
	if summary.Id == nil || e.compareServed(summary.Id, summary.Table) <= 0 {
		return
	}
	log.Debugw("serving", "self", e.env.Self(), "epoch", summary.Id.Number, "subjects", summary.Subjects)
	s, found := &e.served, e.resultsByID(summary.Table)
	t := new(table)
	if found != nil {
		t = found.table
	}
	s.results.filler.Stop()
	s.summary, s.previous, s.results = summary, s.results, e.newResults(summary.Table, t)
	if e.run != nil && compareIDs(e.run.step.Id, summary.Id) <= 0 {
		e.endRun()
	}
	s.results.filler.Wake()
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

// Gossip asks both neighbours for a later epoch, in case a broadcast was missed.
func (e *Engine) Gossip(done func()) {
	var neighbours []chordadapter.Member
	if e.ring.Joined() {
		e.gossiping.Within(loop.Jitter(gossipPeriod, e.env.Random()))
		if successors := e.ring.Successors(); len(successors) > 0 {
			neighbours = []chordadapter.Member{successors[0], e.ring.Predecessor()}
		}
	}
	answered := loop.Join(len(neighbours), func(error) { done() })
	request := wire.Encode(&pb.Gossip{Served: e.served.summary.Id, Table: e.served.summary.Table})
	for _, m := range neighbours {
		e.ring.Call(m, wire.Gossip, request, gossipTimeout, wire.Reply(func(reply *pb.GossipReply, err error) {
			if err == nil && reply.Newer != nil {
				e.hear(reply.Newer)
			}
			answered(err)
		}))
	}
}

// hear considers a neighbour's summary. A partial epoch that this peer had no
// part in comes from a side that was cut off, and would only displace a better
// one until the next epoch, so it is passed over.
func (e *Engine) hear(summary *pb.Summary) {
	if e.compareServed(summary.Id, summary.Table) <= 0 {
		return
	}
	tookPart := e.run != nil && compareIDs(e.run.step.Id, summary.Id) == 0
	if len(summary.Lost) > 0 && !tookPart && e.served.summary.Id != nil && compareIDs(summary.Id, e.served.summary.Id) != 0 {
		e.served.passedOver = max(e.served.passedOver, summary.Id.GetNumber(), e.served.summary.Id.Number+1)
		e.freshness.recheck()
		return
	}
	e.adopt(summary)
	e.gossiping.Within(0)
}

func (e *Engine) handleGossip(_ peer.ID, request *pb.Gossip, respond wire.Responder) {
	reply := &pb.GossipReply{}
	switch order := e.compareServed(request.Served, request.Table); {
	case order < 0:
		reply.Newer = e.served.summary
	case order > 0:
		e.gossiping.Within(e.ring.Patience())
	}
	respond.Send(reply)
}
