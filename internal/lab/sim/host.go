package sim

import (
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pacer"
)

// Host is one run of one peer, from boot to crash. It implements loop.Env.
type Host struct {
	// Skew is how far this host's clock is ahead.
	Skew time.Duration
	// Uplink and Downlink are in bytes a second.
	Uplink, Downlink int64
	// Slowdown multiplies the time that its jobs take.
	Slowdown int
	// Firewalled drops new connections to this host, as NAT does. Those that exist carry calls both ways.
	Firewalled bool
	// Neighbour is a peer on its side of the firewall.
	Neighbour peer.ID
	// Status, if set, describes the peer in reports. It must change nothing.
	Status func() Status

	world    *World
	id       peer.ID
	number   int
	addrs    []string
	random   *rand.Rand
	handlers map[uint8]func(peer.ID, []byte, func([]byte))
	callers  map[*Host]struct{}
	down     bool
	refusing bool // while down, callers learn so at once
	paused   bool
	pauses   int
	// disconnects counts the times that all its connections have been lost.
	disconnects int
	backlog     []*event
	calls       callLog

	pacer         *pacer.Pacer
	probed        time.Time // by another host's pacer
	streams       map[streamID]*pacer.Stream
	heard         map[*Host]time.Duration
	up, in        link
	coreBusyUntil time.Duration
	downSince     time.Duration
}

var _ loop.Env = (*Host)(nil)

// NewKey draws an Ed25519 identity from the world's generator.
func (w *World) NewKey() (crypto.PrivKey, peer.ID) {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(w.random.Uint32())
	}
	// Neither call can fail: the reader is endless and the key is well formed.
	key, _, _ := crypto.GenerateEd25519Key(rand.NewChaCha8(seed))
	id, _ := peer.IDFromPrivateKey(key)
	return key, id
}

// Boot starts a peer at an address. It can be reached only by those who give
// that address or whom it has called.
func (w *World) Boot(id peer.ID, addr string) *Host {
	h := &Host{
		Uplink: w.Bandwidth, Downlink: w.Bandwidth, Slowdown: 1,
		world: w, id: id, addrs: []string{addr}, random: rand.New(rand.NewPCG(w.random.Uint64(), 0)),
		handlers: map[uint8]func(peer.ID, []byte, func([]byte)){}, callers: map[*Host]struct{}{},
	}
	h.pacer = pacer.New(h)
	h.streams = map[streamID]*pacer.Stream{}
	h.heard = map[*Host]time.Duration{}
	h.number = len(w.hosts)
	if earlier := w.hosts[id]; earlier != nil {
		h.number = earlier.number
	}
	h.calls.previous.began = w.now
	h.calls.current.began = w.now
	w.hosts[id] = h
	return h
}

// Crash stops the host silently, as a power cut does.
func (h *Host) Crash() {
	if !h.down {
		h.downSince = h.world.now
	}
	h.down = true
	h.handlers = nil
	h.callers = nil
	clear(h.streams)
	clear(h.heard)
	h.backlog = nil
	h.Status = nil
	h.calls.pending = nil
}

// Kill stops the host as a signal does: its machine then refuses connections.
func (h *Host) Kill() {
	h.Crash()
	h.refusing = true
}

// Disconnect silently loses the host's connections, as when its router gets a new address.
func (h *Host) Disconnect() {
	h.disconnects++
	clear(h.callers)
	for _, other := range h.world.hosts {
		delete(other.callers, h)
	}
}

// Pause freezes the host. Its timers and messages wait for Resume.
func (h *Host) Pause() { h.paused, h.pauses = true, h.pauses+1 }

// Pauses counts the times that the host has been frozen.
func (h *Host) Pauses() int { return h.pauses }

// Resume lets a paused host catch up.
func (h *Host) Resume() {
	backlog := h.backlog
	h.paused, h.backlog = false, nil
	for _, e := range backlog {
		h.world.After(0, e.run)
	}
}

// Down reports whether the host has crashed or been killed.
func (h *Host) Down() bool { return h.down }

// Paused reports whether the host is frozen.
func (h *Host) Paused() bool { return h.paused }

// Self implements loop.Env.
func (h *Host) Self() peer.ID { return h.id }

// Addrs implements loop.Env.
func (h *Host) Addrs() []string { return h.addrs }

// HasWorked implements loop.Env. A simulated host has one address, so there is none to prefer.
func (h *Host) HasWorked(peer.ID, string) bool { return false }

// Now implements loop.Env.
func (h *Host) Now() time.Time { return Start.Add(h.world.now + h.Skew) }

// Random implements loop.Env.
func (h *Host) Random() uint64 { return h.random.Uint64() }

// After implements loop.Env.
func (h *Host) After(d time.Duration, f func()) (cancel func()) {
	return h.world.schedule(h, d, f).cancel
}

// Handle implements loop.Env.
func (h *Host) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	h.handlers[method] = handler
}
