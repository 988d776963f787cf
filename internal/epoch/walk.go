package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pb"
)

const (
	// Contributions are recomputed and sent once a tick. Sending on every
	// arrival would multiply messages at each hop.
	minTick = 5 * time.Millisecond
	maxTick = 200 * time.Millisecond
	// sliceEdges is how much of a sweep runs before the loop gets a turn.
	sliceEdges = 1 << 14
	// Sending everything again repairs any loss, and refills a peer that takes
	// keys over. A large share does so less often.
	minResendPeriod = 2 * time.Second
	resendPerEdge   = 40 * time.Microsecond
)

// walk moves one walk's contributions into, through and out of this peer.
type walk struct {
	run     *run
	index   uint32
	share   *share
	standby standby
	outbox  *outbox
	alarm   *loop.Alarm
	resend  *loop.Alarm
	// sweeping counts the queued raters that the present sweep has yet to pass.
	sweeping int
	stopped  bool
	senders  senders
}

func newWalk(r *run, index uint32) *walk {
	w := &walk{run: r, index: index, share: newShare(r.ring.Owned())}
	w.senders = senders{ring: r.ring, positions: map[peer.ID]chordadapter.Key{}, everyone: r.ring.Everyone()}
	w.outbox, w.standby.share = newOutbox(w), newShare(r.ring.Managed())
	w.alarm = loop.NewAlarm(r.env, w.tick)
	w.resend = loop.NewAlarm(r.env, func() {
		w.share.resend()
		w.copyToSuccessor()
		w.wake()
	})
	return w
}

// tickPeriod follows the round trip, which also grows when peers are loaded.
func (e *Engine) tickPeriod() time.Duration { return min(max(e.ring.RoundTrip()/2, minTick), maxTick) }

func (w *walk) wake() {
	if !w.stopped {
		w.alarm.Within(w.run.tickPeriod())
	}
}

func (w *walk) stop() {
	w.stopped = true
	w.alarm.Stop()
	w.resend.Stop()
}

// active is false before this peer has heard that the walk has begun, and once
// it is proven. Contributions are taken and forwarded all the same.
func (w *walk) active() bool {
	step := w.run.step
	return step.Phase == pb.Phase_PHASE_WALK && step.Walk == w.index && w.share.rows != nil && w.run.polledRecently()
}

// refit brings the share in line with the keys that this peer now owns.
func (w *walk) refit() {
	r := w.run
	if !r.ring.Owned().Equal(w.share.keys) {
		w.repartition()
	}
	w.standby.share.keys, w.senders.everyone = r.ring.Managed(), r.ring.Everyone()
	if r.step.Phase != pb.Phase_PHASE_WALK || r.step.Walk != w.index {
		return
	}
	if w.share.rows == nil && r.rows != nil && r.rows.keys.Equal(w.share.keys) {
		w.share.load(r.rows)
		if !r.input.sealed.Covers(w.share.keys) {
			w.recall()
		}
	}
	if w.share.seededBy == nil {
		if even, named, known := seeding(r.anchors, w.index, r.step.Subjects, resultsFrom(r.step.Power)); known {
			w.share.seededBy = r.step
			w.share.sow(even, named)
		}
	}
	w.wake()
}

func (w *walk) tick() {
	w.outbox.reroute()
	if w.active() {
		if w.sweeping == 0 {
			w.sweeping = len(w.share.queue)
		}
		for budget := sliceEdges; w.sweeping > 0 && budget > 0; w.sweeping-- {
			budget -= w.share.passNext(w.outbox.add)
		}
		w.resend.Within(max(minResendPeriod, time.Duration(w.share.rows.edges)*resendPerEdge))
		if w.sweeping > 0 || len(w.share.queue) > 0 && w.share.keys.Whole() {
			w.alarm.Within(0)
			return
		}
		if len(w.share.queue) > 0 {
			w.wake()
		}
	}
	w.outbox.flush()
}
