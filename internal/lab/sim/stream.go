package sim

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pacer"
	"github.com/powerring/powerring/internal/transport/wire"
)

// sendTimeout is how long a reply, or a request that needs none, may wait to be sent, as on libp2p.
const sendTimeout = 30 * time.Second

// streamID names one of the streams that package p2p would keep for bulk data.
type streamID struct {
	to      *Host
	replies bool
}

// stream is the pacer's link from one host to another.
type stream struct{ from, to *Host }

// pace sends a message in the slices that the product's pacer cuts. It arrives with its last one.
func (h *Host) pace(m Message, to *Host, timeout time.Duration, arrive func()) {
	id := streamID{to, m.Reply}
	paced := h.streams[id]
	noQueues := h.Uplink == Unlimited && to.Downlink == Unlimited
	if noQueues || wire.Urgent(m.Method) || paced == nil && len(m.Body) <= pacer.SmallFrame {
		h.deliver(to, len(m.Body), arrive)
		return
	}
	if paced == nil {
		paced = h.pacer.NewStream(stream{h, to})
		h.streams[id] = paced
	}
	paced.Push(pacer.Frame{Size: len(m.Body), Expiry: h.Now().Add(timeout), Write: func(from, end int) {
		if end == len(m.Body) {
			h.deliver(to, end-from, arrive)
		} else {
			h.carry(to, end-from, func() {})
		}
	}})
}

// deliver carries the bytes that end a message. Loss and duplication strike whole messages.
func (h *Host) deliver(to *Host, bytes int, arrive func()) {
	w := h.world
	if w.chance(w.Loss) {
		h.up.occupy(w.now, bytes, h.Uplink)
		return
	}
	h.carry(to, bytes, arrive)
	if w.chance(w.Duplication) {
		h.carry(to, bytes, arrive)
	}
}

// Probe implements pacer.Link.
func (s stream) Probe(done func(answered bool)) {
	var once loop.Once
	once.SetTimer(s.from, pacer.ProbeTimeout, func() { once.Do(func() { done(false) }) })
	s.from.carry(s.to, 0, func() {
		s.to.probed = s.to.Now()
		s.to.carry(s.from, 0, func() { once.Do(func() { done(true) }) })
	})
}

// Expired implements pacer.Link.
func (stream) Expired() {}

// LastHeard implements loop.Env.
func (h *Host) LastHeard(id peer.ID) time.Time {
	other := h.world.hosts[id]
	if at, heard := h.heard[other]; heard && !other.refusing { // a killed host's machine closes its connections
		return Start.Add(at + h.Skew)
	}
	return time.Time{}
}

// CarriedBulk implements loop.Env.
func (h *Host) CarriedBulk(since time.Time) bool {
	return h.pacer.LastUsed().After(since) || h.probed.After(since)
}
