package kv

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	lossTopic   = "powerring/pagoda/loss"
	movesAtOnce = 16
	// dataDims is how many of the lowest networks keep items (the paper's Theorem 3.8).
	dataDims = 3
)

// rebalancer sends items to where they belong, by copy, acknowledge, then delete.
type rebalancer struct {
	*Store
	alarm    *loop.Alarm
	sweeping bool
	failures int
}

func (m *rebalancer) wake() {
	if m.lastChange = m.env.Now(); len(m.kept) > 0 {
		m.alarm.Within(m.ring.Patience() / 2) // by when a shuffle may be over
	}
}

func (m *rebalancer) belongsHere(at slot) bool {
	_, _, here := m.pagoda.Toward(vertex.Ascent{Point: at.point()})
	return here
}

func (m *rebalancer) sweep(done func()) {
	if m.sweeping {
		m.alarm.Within(m.ring.Patience())
		m.env.After(m.ring.Patience()/2, done)
		return
	}
	slots := slices.DeleteFunc(slices.Collect(maps.Keys(m.kept)), func(at slot) bool { return m.kept[at].lost == [Copies]bool{} && m.belongsHere(at) })
	slices.SortFunc(slots, func(a, b slot) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.copy, b.copy)) })
	m.sweeping = true
	loop.Each(slots, movesAtOnce, m.move, func() {
		if m.sweeping = false; len(slots) == 0 {
			m.failures = 0
		} else { // for what has failed, or changed meanwhile
			m.alarm.Within(min(m.ring.Patience()<<min(m.failures, 10), 8*pagoda.Period))
			m.failures++
		}
		done()
	})
}

func (m *rebalancer) move(at slot, next func()) {
	k, stray := m.kept[at], !m.belongsHere(at)
	sent := loop.Join(Copies, func(error) { next() })
	for i := range uint32(Copies) {
		if k == nil || !k.lost[i] && (i != at.copy || !stray) {
			m.env.After(0, func() { sent(nil) })
			continue
		}
		m.send(slot{at.key, i}, k.item, true, func(reply *pb.KVReply, err error) {
			if err == nil && !reply.Full {
				k.lost[i] = false
				if i == at.copy && m.kept[at] == k && k.lost == [Copies]bool{} { // and not if the route led back here
					m.drop(at)
				}
			}
			sent(nil)
		})
	}
}

// HandOver passes on the items of a peer that has left the Pagoda, as far as it can in time.
func (s *Store) HandOver(timeout time.Duration, done func()) {
	deadline, over := s.env.Now().Add(timeout), false
	finish := func() {
		if !over {
			over = true
			done()
		}
	}
	s.env.After(timeout, finish)
	var try func()
	try = func() {
		if len(s.kept) == 0 || s.ring.Deserted() || s.env.Now().After(deadline) {
			finish()
			return
		}
		s.rebalancer.sweep(func() { s.env.After(s.ring.Patience()/8, try) })
	}
	s.env.After(0, try)
}

func (m *rebalancer) announceLoss(lost vertex.Vertex) {
	_ = m.ring.Broadcast(lossTopic, wire.Encode(&pb.LostVertex{Vertex: lost.Number()})) // it is within the limits
}

// handleLoss has copies sent again that may have been at a vertex, or at a ward which
// crashed with it and which nobody else is left to report.
func (m *rebalancer) handleLoss(payload []byte) {
	vacancy, err := wire.Decode[pb.LostVertex](payload)
	lost, ok := vertex.FromNumber(vacancy.GetVertex())
	if own, _ := m.pagoda.Vertex(); err != nil || !ok || lost.Dim+dataDims < own.Dim {
		return
	}
	for at, k := range m.kept {
		for i := range uint32(Copies) {
			k.lost[i] = k.lost[i] || i != at.copy && slot{at.key, i}.point().At(lost.Dim).Column == lost.Column
		}
	}
	m.wake()
}
