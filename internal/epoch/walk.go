package epoch

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/loop"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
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
}

func newWalk(r *run, index uint32) *walk {
	w := &walk{run: r, index: index, share: newShare(r.ring.Owned())}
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
	w.standby.share.keys = r.ring.Managed()
	if r.step.Phase != pb.Phase_PHASE_WALK || r.step.Walk != w.index {
		return
	}
	if w.share.rows == nil && r.rows != nil && r.rows.keys.Equal(w.share.keys) {
		w.share.load(r.rows)
		w.recall()
	}
	if !w.share.seeded {
		if even, named, known := r.seeding(r.step); known {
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

func (e *Engine) handleFlow(_ peer.ID, flow *pb.Flow, respond wire.Responder) {
	n := len(flow.Keys)
	if len(flow.Edges) != n || len(flow.Values) != n || len(flow.Names) > n {
		respond.Refuse(errors.New("malformed contributions"))
		return
	}
	respond.Send(nil)
	if w := e.walkOf(flow.Epoch, flow.Walk); w != nil {
		w.take(flow)
	}
}

// walkOf returns nil unless the walk is under way or next.
func (e *Engine) walkOf(epoch uint64, index uint32) *walk {
	if r := e.run; r != nil && r.step.Id.Nonce == epoch && index >= r.step.Walk && index < walks {
		return r.walk(index)
	}
	return nil
}

func (w *walk) take(flow *pb.Flow) {
	self, sender := w.run.ring.Self().Position, chordadapter.Key(flow.Sender)
	if len(w.outbox.routes) == 0 {
		w.outbox.reroute()
	}
	for i, key := range flow.Keys {
		c := contribution{edge: edgeID(flow.Edges[i]), key: chordadapter.Key(key), amount: flow.Values[i]}
		if i < len(flow.Names) {
			c.name = flow.Names[i]
		}
		// One that has overshot goes no farther, so that none can circle the ring.
		if flow.Copied || w.share.keys.Contains(c.key) || c.key-sender <= self-sender {
			w.hold(c)
		} else {
			w.outbox.add(c)
		}
	}
	w.wake()
}
