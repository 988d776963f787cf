package sim

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
)

// call is a request on its way there and back.
type call struct {
	caller, callee *Host
	to             peer.ID
	began          time.Duration
	index          int // among the caller's pending calls
	disconnects    int // the caller's, when it began
	method         uint8
	body           []byte
	deadline       *event              // cancelled once done has been called
	done           func([]byte, error) // nil if no reply is wanted
}

// Call implements loop.Env.
func (h *Host) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	w := h.world
	c := &call{caller: h, callee: w.hosts[to], to: to, began: w.now, disconnects: h.disconnects, method: method, body: body, done: done}
	h.calls.count(method, w.now)
	h.calls.begin(c)
	c.deadline = w.schedule(h, timeout, func() { c.finish(nil, loop.ErrTimeout) })
	switch {
	case len(body) > loop.MaxBody:
		w.schedule(h, 0, func() { c.finish(nil, loop.ErrTooLarge) })
	case c.callee != nil && (c.callee.refusing || !h.canReach(c.callee, addrs)):
		w.schedule(h, 2*w.latency(), func() { c.finish(nil, loop.ErrUnreachable) })
	case c.callee != nil && c.callee.drops(h):
	default:
		h.transmit(Message{From: h.id, To: to, Method: method, Body: body}, c.callee, timeout, c.arrive)
	}
}

// Send implements loop.Env.
func (h *Host) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	c := &call{caller: h, callee: h.world.hosts[to], method: method, body: body}
	h.calls.count(method, h.world.now)
	if len(body) <= loop.MaxBody && (c.callee == nil || !c.callee.refusing && h.canReach(c.callee, addrs) && !c.callee.drops(h)) {
		h.transmit(Message{From: h.id, To: to, Method: method, Body: body}, c.callee, sendTimeout, c.arrive)
	}
}

func (h *Host) canReach(callee *Host, addrs []string) bool {
	if callee == h || slices.Contains(addrs, callee.addrs[0]) {
		return true
	}
	_, connected := h.callers[callee]
	return connected
}

func (h *Host) admits(caller *Host) bool {
	return !h.Firewalled || h == caller || h.Neighbour == caller.id
}

// drops reports whether a caller would need a new connection, and cannot have one.
func (h *Host) drops(caller *Host) bool {
	if h.admits(caller) {
		return false
	}
	_, inbound := h.callers[caller]
	_, outbound := caller.callers[h]
	return !inbound && !outbound
}

func (c *call) arrive() {
	c.callee.callers[c.caller] = struct{}{}
	if handler := c.callee.handlers[c.method]; handler != nil {
		handler(c.caller.id, c.body, c.reply)
	} else {
		c.reply(nil)
	}
}

func (c *call) reply(body []byte) {
	if c.done == nil || len(body) > loop.MaxBody || c.disconnects != c.caller.disconnects {
		return // as on a real stream, the caller never gets it
	}
	m := Message{From: c.callee.id, To: c.caller.id, Method: c.method, Reply: true, Body: body}
	c.callee.transmit(m, c.caller, sendTimeout, func() { c.finish(body, nil) })
}

func (c *call) finish(reply []byte, err error) {
	if c.deadline.f != nil {
		c.deadline.cancel()
		c.caller.calls.end(c, reply, err, c.caller.world.now)
		c.done(reply, err)
	}
}
