// Package sim is the event loop's simulated back end: many peers on one
// goroutine and a virtual clock, with delay, bandwidth, loss, duplication, crashes,
// pauses and partitions. A run is a pure function of its seed.
package sim

import (
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/solver/arith"
)

// Start is the wall-clock time at which every world begins.
var Start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// World is a simulated network. Its fields may be changed between events.
type World struct {
	// Delay is the mean one-way delay; each message takes 75% to 125% of it.
	Delay time.Duration
	// Bandwidth is what hosts boot with, each way, in bytes a second.
	Bandwidth int64
	// Loss and Duplication are the chances of each for every message.
	Loss, Duplication float64
	// Blocked, if set, drops messages in the directions for which it is true.
	Blocked func(from, to peer.ID) bool
	// Observe, if set, sees every message as it is sent to another peer.
	Observe func(Message)
	// Log, if set, gets a report whenever RunUntil or Await times out. Tests set it to t.Log.
	Log func(...any)
	// StallLimit, if set, ends Expect and Settle early when no peer has reached a new
	// [Status.State] for so long. It is for scenarios that know how slow their steps can be.
	StallLimit time.Duration

	now    time.Duration
	events eventQueue
	serial uint64
	random *rand.Rand
	hosts  map[peer.ID]*Host // each peer's latest boot
	trace  uint64
}

// Message is a request or a reply on the simulated wire.
type Message struct {
	From, To peer.ID
	Method   uint8
	Reply    bool
	Body     []byte
}

// NewWorld returns an empty world with links of one millisecond and 100 Mbit/s.
func NewWorld(seed uint64) *World {
	return &World{Delay: time.Millisecond, Bandwidth: DefaultBandwidth, random: rand.New(rand.NewPCG(seed, 0)), hosts: map[peer.ID]*Host{}}
}

// Elapsed is the virtual time since the world began.
func (w *World) Elapsed() time.Duration { return w.now }

// Random is the world's generator, for scenarios that should replay with it.
func (w *World) Random() *rand.Rand { return w.random }

// Trace is a hash of the time, method and size of every message so far.
func (w *World) Trace() uint64 { return w.trace }

// After schedules a step of the scenario itself.
func (w *World) After(d time.Duration, f func()) { w.schedule(nil, d, f) }

func (w *World) schedule(host *Host, d time.Duration, f func()) *event {
	w.serial++
	e := &event{at: w.now + max(d, 0), serial: w.serial, host: host, f: f}
	w.events.push(e)
	return e
}

// transmit carries a message, and runs arrive on the receiving host for each
// copy that gets through.
func (h *Host) transmit(m Message, to *Host, timeout time.Duration, arrive func()) {
	w := h.world
	if m.From == m.To {
		w.schedule(to, 0, arrive)
		return
	}
	w.trace = arith.Mix(w.trace+uint64(w.now)) + uint64(len(m.Body))<<8 + uint64(m.Method)
	if w.Observe != nil {
		w.Observe(m)
	}
	if to != nil {
		h.pace(m, to, timeout, arrive)
	}
}

func (w *World) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

func (w *World) latency() time.Duration {
	return w.Delay*3/4 + time.Duration(w.random.Int64N(int64(w.Delay/2)+1))
}
