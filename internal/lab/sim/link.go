package sim

import "time"

const (
	// DefaultBandwidth is 100 Mbit/s, in bytes a second.
	DefaultBandwidth = 100_000_000 / 8
	// Unlimited is the bandwidth of a link with no queue, which the papers' experiments assume.
	Unlimited = 0
	// PacketOverhead stands for the headers of TCP/IP, encryption and framing.
	PacketOverhead = 100
)

// link is one direction of a host's connection to the network. All traffic shares its
// one queue, first come first served, so a ping waits for the bulk data before it.
type link struct{ busyUntil time.Duration }

// occupy queues a packet, and returns when its first and last byte pass.
func (l *link) occupy(now time.Duration, bytes int, bandwidth int64) (first, last time.Duration) {
	if bandwidth == Unlimited {
		return now, now
	}
	first = max(now, l.busyUntil)
	l.busyUntil = first + time.Duration(bytes+PacketOverhead)*time.Second/time.Duration(bandwidth)
	return first, l.busyUntil
}

// carry takes bytes through this host's uplink, the network and the other host's downlink.
// They are lost if this host stops before they have left.
func (h *Host) carry(to *Host, bytes int, arrive func()) {
	w := h.world
	_, left := h.up.occupy(w.now, bytes, h.Uplink)
	if w.Blocked != nil && w.Blocked(h.id, to.id) {
		return
	}
	receive := func() {
		to.heard[h] = w.now
		arrive()
	}
	w.schedule(nil, left-w.now+w.latency(), func() {
		if h.down && h.downSince < left {
			return
		}
		// A link passes bytes on as they come, so this packet's own size delays only later ones.
		turn, _ := to.in.occupy(w.now, bytes, to.Downlink)
		if turn == w.now && !to.down && !to.paused {
			receive()
		} else {
			w.schedule(to, turn-w.now, receive)
		}
	})
}
