package sim

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// A handshake has about so many round trips, with so many bytes each way in each.
	handshakeTrips = 3
	handshakeBytes = 200
)

// DialBack implements loop.Env. The handshake waits in the links' queues, and is not lost at random, as TCP would send it again.
func (h *Host) DialBack(id peer.ID, addrs []string, timeout time.Duration, done func(error)) {
	w, callee := h.world, h.world.hosts[id]
	var once loop.Once
	finish := func(err error) { once.Do(func() { done(err) }) }
	once.SetTimer(h, timeout, func() { finish(loop.ErrTimeout) })
	var trip func(left int)
	trip = func(left int) {
		if left == 0 {
			finish(nil)
			return
		}
		h.carry(callee, handshakeBytes, func() { callee.carry(h, handshakeBytes, func() { trip(left - 1) }) })
	}
	// A first packet that a firewall drops is sent again after 1, 2 and 4 s.
	var knock func(pause time.Duration)
	knock = func(pause time.Duration) {
		switch {
		case once.Done():
		case callee == nil || callee.refusing || !slices.Contains(addrs, callee.addrs[0]):
			w.schedule(h, 2*w.latency(), func() { finish(loop.ErrUnreachable) })
		case callee.admits(h):
			trip(handshakeTrips)
		default:
			w.schedule(h, pause, func() { knock(2 * pause) })
		}
	}
	knock(time.Second)
}
