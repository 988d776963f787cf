package progress

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxWaits = 1024
	// holdTime is how long a scorer may hold a request before it says what it is waiting for.
	holdTime     = 2 * time.Second
	maxWaitDelay = time.Second
)

// Waits are a peer's waits for an epoch.
type Waits struct {
	// Settled reports whether this peer has all the records that it manages. Scorers do not wait
	// for a manager that is silent, and a peer that has just restarted may have been.
	Settled func() bool

	env       loop.Env
	ring      *chordadapter.Ring
	scorers   *committee.Finder
	results   *results.Store
	publisher *publish.Publisher
	monitor   *Monitor
	all       []*wait
}

// NewWaits attaches waits to a ring.
func NewWaits(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, store *results.Store, publisher *publish.Publisher, monitor *Monitor) *Waits {
	ws := &Waits{Settled: func() bool { return true }, env: env, ring: ring, scorers: scorers, results: store, publisher: publisher, monitor: monitor}
	wake := func() {
		for _, w := range ws.all {
			w.alarm.Within(0)
		}
	}
	scorers.OnChange(wake)
	store.OnServe(wake)
	return ws
}

// wait is one call of Wait.
type wait struct {
	nonce, charter uint64
	began          time.Time
	deadline       loop.Deadline
	alarm          *loop.Alarm
	once           loop.Once
	done           func(error)

	looked  bool // for the scorers
	answers answers
	asking  map[peer.ID]bool
	retries int
}

// Wait calls done once this peer, and every other that answers, serves an epoch that includes all ratings
// acknowledged before the call, under a charter with at least the given stamp.
//
// Each scorer first compares its copy with the managers' records. A majority of them must then say that an
// epoch has all that they found. Every later epoch has the signature of one of them, and so has it too.
func (ws *Waits) Wait(charter uint64, timeout time.Duration, done func(error)) (cancel func()) {
	if len(ws.all) >= maxWaits {
		ws.env.After(0, func() { done(fmt.Errorf("this peer is at its limit of %d waits: try again later", maxWaits)) })
		return func() {}
	}
	w := &wait{
		nonce: ws.env.Random() | 1, charter: charter, began: ws.env.Now(), deadline: loop.NewDeadline(ws.env, timeout), done: done,
		answers: answers{}, asking: map[peer.ID]bool{},
	}
	w.alarm = loop.NewAlarm(ws.env, func() {
		ws.scorers.Get(func(scorers committee.Committee) { ws.advance(w, scorers) })
	})
	w.once.SetTimer(ws.env, timeout, func() { ws.finish(w, ws.timedOut(w)) })
	// The last view may be of scorers that have been replaced, and do not know it yet.
	ws.scorers.Refresh(func(committee.Committee) {
		w.looked = true
		w.alarm.Within(0)
	})
	ws.all = append(ws.all, w)
	return func() { ws.finish(w, context.Canceled) }
}

func (ws *Waits) finish(w *wait, err error) {
	w.once.Do(func() {
		w.alarm.Stop()
		ws.all = slices.DeleteFunc(ws.all, func(other *wait) bool { return other == w })
		w.done(err)
	})
}

func (ws *Waits) timedOut(w *wait) error {
	scorers, now := ws.scorers.Known(), ws.env.Now()
	reason := w.answers.reason(scorers)
	if scorers.Majority(slices.DeleteFunc(scorers.IDs(), func(id peer.ID) bool { return !w.answers[id].reply.GetDone() })) {
		reason = notReceived
	}
	if lag := ws.monitor.Lag(); lag.Cause == NoGateway {
		reason = lag.Reason
	}
	stale, _ := w.answers.stale(scorers)
	behind := "the scores are behind"
	if stale = max(stale, ws.monitor.Lag().Age(now)); stale > 0 {
		behind = fmt.Sprintf("the scores are %s behind", stale.Round(100*time.Millisecond))
	}
	return errkind.Timeout("no epoch with the latest ratings was published in time: %s because %s\nThe ratings are still stored: wait again, with a longer timeout", behind, reason)
}

// confirms reports whether a reply vouches for the epoch that this peer serves. A higher number is
// not enough by itself: this peer may have brought it from the other side of a partition.
func (ws *Waits) confirms(w *wait, reply *pb.AwaitReply) bool {
	served := ws.results.Served()
	return reply.GetDone() && (reply.Id == served.ID || served.Epoch > reply.Epoch && !ws.results.ServedAt().Before(w.began))
}

func (ws *Waits) advance(w *wait, scorers committee.Committee) {
	if w.once.Done() || !w.looked {
		return
	}
	unconfirmed := func(id peer.ID) bool { return !ws.confirms(w, w.answers[id].reply) }
	if scorers.Majority(slices.DeleteFunc(scorers.IDs(), unconfirmed)) {
		if ws.Settled() {
			ws.monitor.caughtUp(w.began)
			ws.finish(w, nil)
		} else {
			w.alarm.Within(ws.ring.Patience() / 8)
		}
		return
	}
	members := scorers.Members()
	if len(members) < scorers.Quorum() {
		ws.scorers.Doubt()
		w.alarm.Within(maxWaitDelay)
	}
	for _, m := range members {
		if unconfirmed(m.ID) && !w.asking[m.ID] {
			ws.ask(w, m)
		}
	}
}

func (ws *Waits) ask(w *wait, m chordadapter.Member) {
	w.asking[m.ID] = true
	again := func(pause time.Duration) {
		ws.env.After(pause, func() {
			delete(w.asking, m.ID)
			w.alarm.Within(0)
		})
	}
	hold := max(min(holdTime, w.deadline.Left()/2), minPollSpacing)
	request := &pb.Await{Nonce: w.nonce, Charter: w.charter, WaitMs: uint32(hold.Milliseconds())}
	asked := ws.env.Now()
	ws.ring.Call(m, wire.Await, wire.Encode(request), hold+pollTimeout, wire.Reply(func(reply *pb.AwaitReply, err error) {
		w.answers[m.ID] = answer{reply, err}
		switch {
		case w.once.Done():
		case ws.confirms(w, reply):
			again(0)
		case reply.GetDone():
			ws.publisher.Compare(m, func() {
				w.alarm.Within(0)
				again(ws.ring.Patience())
			})
		case err == nil:
			again(max(minPollSpacing-ws.env.Now().Sub(asked), 0))
		default:
			ws.scorers.Doubt()
			again(loop.Backoff(ws.ring.Patience()/16, maxWaitDelay, w.retries))
			w.retries++
		}
	}))
}
