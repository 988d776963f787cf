package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// Sweeps are repeated up to spareWork, which is cheap beside a round of messages.
	spareWork = 1 << 13
	// Sending every amount again repairs any loss. A large share does so less often.
	minResendPeriod = 2 * time.Second
	resendPerEdge   = 40 * time.Microsecond
)

// walk moves one walk's contributions into, through and out of this peer.
type walk struct {
	run     *run
	index   uint32
	share   *share
	outbox  *outbox
	inlets  map[peer.ID]*inlet
	slots   int // of all inlets
	senders senders
	pace    pace
	post    post
	office  office
	alarm   *loop.Alarm
	resend  *loop.Alarm
	stopped bool
}

func newWalk(r *run, index uint32) *walk {
	w := &walk{run: r, index: index}
	w.senders = senders{ring: r.ring, positions: map[peer.ID]chordadapter.Key{}, everyone: r.ring.Everyone()}
	w.office = office{walk: w, alarm: loop.NewAlarm(r.env, w.office.deliver)}
	w.alarm = loop.NewAlarm(r.env, w.tick)
	w.resend = loop.NewAlarm(r.env, func() {
		w.outbox.resend()
		w.wake()
	})
	w.start()
	return w
}

func (w *walk) start() {
	var edges int
	if w.run.rows != nil {
		edges = w.run.rows.edges
	}
	w.share, w.outbox, w.inlets, w.slots = newShare(w.run.ring.Owned(), edges), newOutbox(w), map[peer.ID]*inlet{}, 0
}

func (w *walk) stop() {
	w.stopped = true
	w.alarm.Stop()
	w.resend.Stop()
	w.office.alarm.Stop()
}

// active is false before this peer has heard that the walk has begun, and once
// it is proven. Contributions are taken and forwarded all the same.
func (w *walk) active() bool {
	return w.run.step.Phase == pb.Phase_PHASE_WALK && w.run.step.Walk == w.index && w.share.rows != nil
}

// refit brings the share in line with the keys that this peer now owns.
func (w *walk) refit() {
	r := w.run
	if !r.ring.Owned().Equal(w.share.keys) {
		w.repartition()
	}
	w.senders.everyone = r.ring.Everyone()
	if r.step.Phase != pb.Phase_PHASE_WALK || r.step.Walk != w.index {
		return
	}
	if w.share.rows == nil && r.rows != nil && r.rows.keys.Equal(w.share.keys) {
		w.outbox.reserve(r.rows.edges)
		w.share.load(r.rows, w.outbox)
	}
	if w.share.seededBy == nil {
		if even, named, known := seeding(r.anchors, w.index, r.step.Subjects, resultsFrom(r.step.Power)); known {
			w.share.seededBy = r.step
			w.share.sow(even, named)
		}
	}
	w.wake()
}

// repartition starts over with what is held for the keys that are still owned. The other
// peers introduce their edges again, with the latest amounts, so no range starts from zero.
func (w *walk) repartition() {
	old := w.share
	w.recallInlets()
	w.start()
	for i := range old.incoming {
		if c := old.contributionAt(i); w.share.keys.Contains(c.key) {
			w.share.receive(c)
		}
	}
}

func (w *walk) resendPeriod() time.Duration {
	return max(minResendPeriod, time.Duration(len(w.outbox.edges))*resendPerEdge)
}

func (w *walk) tick() {
	if !w.run.polledRecently() {
		return
	}
	w.resend.Within(w.resendPeriod())
	if s := w.share; w.active() && (s.next > 0 || w.sweepIsDue()) {
		for work := 0; !s.atRest() && work < spareWork; {
			work += s.sweep(w.outbox)
		}
		if s.next > 0 || !s.atRest() && s.keys.Whole() {
			w.alarm.Within(0)
			return
		}
	}
	w.pace.flushes, w.pace.flushed = w.pace.flushes+1, w.run.env.Now()
	w.outbox.reroute()
	w.chooseOffice()
	w.outbox.flush()
	w.sendParcel()
	if w.active() && !w.share.atRest() {
		w.wake()
	}
}
