package epoch

import (
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/progress"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/scoring/scorer"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Served describes the served epoch, with no entries.
func (e *Epochs) Served() trust.Ranking { return e.results.Served().Describe() }

// Version changes whenever the served epoch does. Any goroutine may call it.
func (e *Epochs) Version() uint64 {
	if served := e.results.Readable(); served != nil {
		return served.ID
	}
	return 0
}

// Published returns when the served epoch's input was fixed, by its proposer's clock,
// and how long the scorers then took. The time is zero for epoch 0.
func (e *Epochs) Published() (at time.Time, took time.Duration) {
	served := e.results.Served()
	return served.Time, served.Took
}

// Lost returns the keys whose ratings the served epoch lacks.
func (e *Epochs) Lost() chordadapter.Keys { return e.results.Served().Lost }

// Coverage is the share of all keys whose ratings the served epoch has.
func (e *Epochs) Coverage() float64 {
	share := 1.0
	for first, last := range e.Lost().Spans() {
		share = math.Nextafter(share-float64(last-first)/(1<<64), 0) // below 1 for any loss
	}
	return max(share, 0)
}

// Running returns the epoch that this peer is working on as a scorer, if there is one.
func (e *Epochs) Running() (_ scorer.Running, ok bool) { return e.scorer.Running() }

// CatchingUp reports whether this peer is a scorer that cannot sign yet.
func (e *Epochs) CatchingUp() bool { return e.scorer.CatchingUp() }

// Scorers lists the scorers as this peer last saw them, which in a large ring may be not at all.
func (e *Epochs) Scorers() []peer.ID {
	return slices.DeleteFunc(e.scorers.Known().IDs(), func(id peer.ID) bool { return id == "" })
}

// Lag is how far the scores were last known to be behind. Any goroutine may call it.
func (e *Epochs) Lag() progress.Lag { return e.monitor.Lag() }

// Inquire brings Scorers and NotUpgraded up to date, and asks the scorers for the lag. It
// calls done within the timeout, if need be with what was last known.
func (e *Epochs) Inquire(timeout time.Duration, done func(progress.Lag)) {
	lag := e.Lag()
	once := &loop.Once{}
	finish := func() { once.Do(func() { done(lag) }) }
	once.SetTimer(e.env, timeout, finish)
	both := loop.Join(2, func(error) { finish() })
	e.monitor.Ask(timeout, func(asked progress.Lag) {
		lag = asked
		both(nil)
	})
	e.upgrade.Refresh(func() { both(nil) })
}

// Culprits lists the scorers that have lately signed something other than a published checkpoint.
func (e *Epochs) Culprits() []publish.Culprit { return e.publisher.Culprits() }

// NotUpgraded lists the members that are known to run the first release.
func (e *Epochs) NotUpgraded() []peer.ID { return e.upgrade.Census.Released() }

// TakeCensus brings NotUpgraded up to date. Unlike Inquire, it does not wait for the scorers.
func (e *Epochs) TakeCensus(done func()) { e.upgrade.Count(done) }

// AbsentScorers lists the named scorers that this peer has looked for in the ring, in vain.
func (e *Epochs) AbsentScorers() []peer.ID { return e.scorers.Absent() }
