package kv

import (
	"cmp"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	lossTopic     = "powerring/pagoda/loss"
	movesAtOnce   = 16
	maxSweepDelay = 8 * pagoda.Period
	// dataDims is how many of the lowest networks store items (the paper's Theorem 3.8).
	dataDims = 3
)

// placement is the part of the router that tells where a copy belongs, and takes it there.
type placement interface {
	dim() int
	noteChange()
	belongsHere(copyID) bool
	move(to copyID, item *pb.Item, done func(*pb.KVReply, error))
}

// rebalancer sends items to the peers where they now belong, and replaces copies that a crash
// has destroyed. It deletes an item only after the other peer has acknowledged it.
type rebalancer struct {
	timers    loop.Timers
	ring      *chordadapter.Ring
	table     *table
	placement placement

	alarm    *loop.Alarm
	sweeping bool
	// busySweeps counts the sweeps in a row that found something to send.
	busySweeps int
}

func newRebalancer(env loop.Scheduler, ring *chordadapter.Ring, table *table, placement placement) *rebalancer {
	r := &rebalancer{timers: env, ring: ring, table: table, placement: placement}
	r.alarm = loop.NewAlarm(env, func() { r.sweep(func() {}) })
	return r
}

// schedule sweeps after a short delay, since a peer that has moved often moves again at once.
func (r *rebalancer) schedule() {
	r.placement.noteChange()
	if len(r.table.entries) > 0 {
		r.alarm.Within(r.ring.Patience() / 2)
	}
}

// sweep sends every item that needs it. While another sweep runs, it only schedules one more.
func (r *rebalancer) sweep(done func()) {
	if r.sweeping {
		r.alarm.Within(r.ring.Patience())
		r.timers.After(r.ring.Patience()/2, done)
		return
	}
	var ids []copyID
	for id, e := range r.table.entries {
		if e.anyLost() || !r.placement.belongsHere(id) {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b copyID) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.index, b.index)) })
	r.sweeping = true
	loop.Each(ids, movesAtOnce, r.send, func() {
		r.sweeping = false
		if len(ids) == 0 {
			r.busySweeps = 0
		} else { // the next sweep finds what has failed, or has changed meanwhile
			r.alarm.Within(loop.Backoff(r.ring.Patience(), maxSweepDelay, r.busySweeps))
			r.busySweeps++
		}
		done()
	})
}

// send writes one stored item to the key's lost copies, and to its own copy's place if that is elsewhere.
func (r *rebalancer) send(id copyID, next func()) {
	e := r.table.entries[id]
	misplaced := !r.placement.belongsHere(id)
	sent := loop.Join(Copies, func(error) { next() })
	for i := range uint32(Copies) {
		if e == nil || !e.lost[i] && (i != id.index || !misplaced) {
			r.timers.After(0, func() { sent(nil) })
			continue
		}
		r.placement.move(copyID{id.key, i}, e.item, func(reply *pb.KVReply, err error) {
			if err == nil && !reply.Full {
				e.lost[i] = false
				// The entry is a new one if it has been written since, or the route led back here.
				if i == id.index && r.table.entries[id] == e && !e.anyLost() {
					r.table.drop(id)
				}
			}
			sent(nil)
		})
	}
}

func (r *rebalancer) announceLoss(lost vertex.Vertex) {
	_ = r.ring.Broadcast(lossTopic, wire.Encode(&pb.LostVertex{Vertex: lost.Number()})) // it fails only for a payload that is too long
}

// handleLoss marks the copies that may have been stored at a crashed peer. It takes the whole
// column for lost: a primary child may have crashed too, and then nobody is left to report that.
func (r *rebalancer) handleLoss(payload []byte) {
	report, err := wire.Decode[pb.LostVertex](payload)
	lost, ok := vertex.FromNumber(report.GetVertex())
	if err != nil || !ok || lost.Dim+dataDims < r.placement.dim() {
		return
	}
	for id, e := range r.table.entries {
		for i := range uint32(Copies) {
			if i != id.index && (copyID{id.key, i}).point().At(lost.Dim).Column == lost.Column {
				e.lost[i] = true
			}
		}
	}
	r.schedule()
}
