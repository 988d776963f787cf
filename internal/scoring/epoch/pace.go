package epoch

import (
	"math/bits"
	"time"
)

const (
	minTick = 5 * time.Millisecond
	maxTick = 200 * time.Millisecond
	// activeFlushes is for how many flushes a link that has fallen silent is waited for.
	activeFlushes = 3
	// nearTrip is a round trip within one machine or one room.
	nearTrip = 3 * time.Millisecond
	// The wait is at most a tick, or what a busy machine may need for a round.
	waitPerLink = 3 * time.Millisecond
	waitPerEdge = 2 * time.Microsecond
)

// pace decides when contributions are recomputed and sent. A flush costs a message on
// every link however little it has to say, so it waits for all the links that have lately
// brought something. Peers then take turns, and each turn uses the freshest values.
type pace struct {
	flushes int
	flushed time.Time
	swept   time.Time
}

// tickPeriod follows the round trip, which also grows when peers are loaded.
func (e *Engine) tickPeriod() time.Duration { return min(max(e.ring.RoundTrip()/2, minTick), maxTick) }

func (w *walk) hear(in *inlet) {
	in.heard = w.pace.flushes
	w.wake()
}

func (w *walk) wake() {
	if w.stopped {
		return
	}
	gap := w.run.tickPeriod() / 2
	for _, in := range w.inlets {
		if in.heard < w.pace.flushes && in.heard >= w.pace.flushes-activeFlushes {
			gap = w.longestWait()
			break
		}
	}
	if w.post.expectsTurn(w.pace.flushes) {
		gap = 2 * w.longestWait()
	}
	w.alarm.Within(max(w.pace.flushed.Add(gap).Sub(w.run.env.Now()), 0))
}

// sweepIsDue holds a ring that relays to about one sweep in the time that a contribution
// takes to arrive. More would only put more amounts on the way for each edge.
func (w *walk) sweepIsDue() bool {
	r := w.run
	size, _ := r.ring.Size()
	hops := bits.Len(uint(size)) / 2
	if w.share.atRest() || w.senders.everyone == nil && r.env.Now().Sub(w.pace.swept) < time.Duration(hops)*r.tickPeriod() {
		return false
	}
	w.pace.swept = r.env.Now()
	return true
}

// longestWait is short between distant peers, whose time goes to the network and not to messages.
func (w *walk) longestWait() time.Duration {
	round := time.Duration(len(w.outbox.edges)) * waitPerEdge
	if w.run.step.Near {
		round += time.Duration(len(w.outbox.links)) * waitPerLink
	}
	return max(w.run.tickPeriod(), round)
}

// noteTrip keeps the least of the latest round trips to the neighbours: that without load.
// It rises only between epochs, or their load would choose the way that causes more.
func (e *Engine) noteTrip(trip time.Duration) {
	if e.run == nil {
		e.calmTrip += e.calmTrip / 2
	}
	if e.calmTrip == 0 || trip < e.calmTrip {
		e.calmTrip = trip
	}
}
