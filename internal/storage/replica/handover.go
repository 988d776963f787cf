package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	offersAtOnce = 8
	// An offer is answered when its range has been copied. A pull that outlasts the offer goes on, and the
	// next offer finds less to do. So the first is given up soon, in case it was lost.
	firstOfferTimeout, maxOfferTimeout = 5 * time.Second, 2 * time.Minute
	// spareCopyPeriod is how often a former member offers its records again, while the ring is too small for it to delete them.
	spareCopyPeriod = time.Minute
)

var errNotManager = errors.New("this peer does not manage those keys")

// HasUnmanaged reports whether this peer holds records, or full keys, that it does
// not manage and has yet to hand over.
func (m *Manager) HasUnmanaged() bool {
	_, found := m.firstHeld(chordadapter.AllKeys().Minus(m.ring.Managed()))
	return found
}

// firstHeld returns one of the keys that this peer has something to pass on for.
func (m *Manager) firstHeld(keys chordadapter.Keys) (chordadapter.Key, bool) {
	for first := range m.Full().Intersect(keys).Spans() {
		return first, true
	}
	for record := range m.Records().In(keys) {
		return record.Mark.Key, true
	}
	return 0, false
}

func (m *Manager) handOverUnmanaged() {
	if m.handing || !m.ring.Connected() || !m.HasUnmanaged() {
		return
	}
	m.handing = true
	m.HandOver(func(err error) {
		m.handing = false
		if err == nil && m.ring.IsClient() {
			m.handover.Within(spareCopyPeriod)
		} else {
			m.handover.Within(2 * m.ring.Patience())
		}
	})
}

// HandOver offers everything that this peer does not manage to those who do.
// A member or client then deletes it. A peer that has left keeps its copy for its return.
func (m *Manager) HandOver(done func(error)) {
	h := &handover{manager: m, remaining: chordadapter.AllKeys().Minus(m.ring.Managed()), done: done}
	m.env.After(0, h.dispatch)
}

// handover goes round the ring once, a range at a time.
type handover struct {
	manager   *Manager
	remaining chordadapter.Keys
	locating  bool
	underWay  int
	err       error
	done      func(error)
}

func (h *handover) dispatch() {
	if h.locating || h.underWay >= offersAtOnce {
		return
	}
	m := h.manager
	key, found := m.firstHeld(h.remaining)
	if !found {
		if h.remaining = (chordadapter.Keys{}); h.underWay == 0 {
			if h.err == nil {
				m.slowOffers = 0
			}
			h.done(h.err)
		}
		return
	}
	h.locating = true
	m.ring.Lookup(key, callTimeout, func(at chordadapter.Location, err error) {
		h.locating = false
		h.underWay++
		if err != nil {
			h.remaining = chordadapter.Keys{}
			h.finished(err)
			return
		}
		keys := at.Keys.Intersect(h.remaining)
		h.remaining = h.remaining.Minus(keys)
		h.offer(keys, at.Managers)
		h.dispatch()
	})
}

func (h *handover) finished(err error) {
	if err != nil {
		h.err = err
	}
	h.underWay--
	h.dispatch()
}

func (h *handover) offer(keys chordadapter.Keys, managers []chordadapter.Member) {
	m := h.manager
	if slices.ContainsFunc(managers, func(other chordadapter.Member) bool { return other.ID == m.env.Self() }) {
		m.env.After(0, func() { h.finished(errTurnedAway) })
		return
	}
	snapshot := m.Records()
	copied := loop.Join(len(managers), func(err error) {
		if err != nil || !m.ring.Connected() || len(managers) < m.charter.Replicas {
			h.finished(err)
			return
		}
		m.drop(snapshot, keys, h.finished)
	})
	request := wire.Encode(&pb.Offer{Keys: keys.Bounds(), From: m.ring.Self().Encode()})
	sent := m.env.Now()
	timeout, slow := loop.Backoff(firstOfferTimeout, maxOfferTimeout, m.slowOffers), m.slowOffers+1
	for _, manager := range managers {
		m.ring.Call(manager, wire.Offer, request, timeout, wire.Reply(func(_ *pb.Empty, err error) {
			if errors.Is(err, loop.ErrTimeout) && m.isPulling(manager.ID, sent) {
				m.slowOffers = slow
			}
			copied(err)
		}))
	}
}

func (m *Manager) handleOffer(from peer.ID, offer *pb.Offer, respond wire.Responder) {
	keys := chordadapter.KeysFrom(offer.Keys)
	sender, err := m.ring.DecodeMember(offer.From)
	impostor := err != nil || sender.ID != from
	if impostor {
		m.refused.Count(refusal.Positions, from)
	}
	if impostor || from == m.env.Self() || !m.ring.Managed().Covers(keys) {
		respond.Refuse(errNotManager)
		return
	}
	// The pull under way cannot vouch for what the sender has stored since it began.
	if !m.accepting[from].Intersect(keys).Empty() {
		respond.Refuse(errors.New("this peer is still copying those keys"))
		return
	}
	m.accepting[from] = m.accepting[from].Union(keys)
	m.copyFrom(copyRequest{from: sender, keys: keys, offered: true}, func(err error) {
		if m.accepting[from] = m.accepting[from].Minus(keys); m.accepting[from].Empty() {
			delete(m.accepting, from)
		}
		if err != nil {
			respond.Refuse(err)
			return
		}
		m.ledger.Sync(respond.Finish)
	})
}

// isPulling reports whether a peer was still reading this one's records well after an offer was sent.
func (m *Manager) isPulling(id peer.ID, sent time.Time) bool {
	return slices.ContainsFunc(m.views[id], func(v *view) bool { return v.used.After(sent.Add(firstOfferTimeout / 2)) })
}
