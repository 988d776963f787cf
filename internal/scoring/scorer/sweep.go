package scorer

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// A scorer compares its copy with a manager of every range each sweepPeriod, or in a large ring at ten ranges a second.
	sweepPeriod   = 15 * time.Second
	sweepPerRange = 100 * time.Millisecond
	rangesAtOnce  = 64
	locateTimeout = 15 * time.Second
	maxSweepDelay = 2 * time.Second
	// lossPatience, in units of the ring's patience, is how long keys must be nowhere to be found to count as lost.
	lossPatience = 20
	// A wait gives managers that are still copying copyPatience, and a second more for every copyRate bytes of records.
	copyPatience = 15 * time.Second
	copyRate     = 200_000
)

// sweeper compares a scorer's copy with the managers' records. That fills a new scorer, repairs
// what managers failed to pass on, and lets a wait cover every acknowledged rating.
type sweeper struct {
	env      loop.Env
	ring     *chordadapter.Ring
	scorers  *committee.Finder
	replicas *replica.Manager
	copy     *recordCopy
	stepped  func()

	alarm   *loop.Alarm
	active  bool
	current *sweep
	// begun and ended count the sweeps of the whole ring, and awaited is the last that a wait needs.
	begun, ended, awaited uint64
	due                   time.Time // of the next routine sweep
	// caughtUp is set once every key has been compared or given up since this peer took its seat.
	caughtUp bool
}

// sweep goes over some keys, again and again, until none is left to do.
type sweep struct {
	whole bool
	// A routine sweep asks one manager of each range, as managers compare among themselves too.
	routine bool
	began   time.Time
	steps   int
	// unreached keys have had no manager's answer, and unsettled ones have a manager that is still copying.
	unreached, unsettled chordadapter.Keys
	laggards             []peer.ID
	// lacking is what the last step left unreached or missing, and since when.
	lacking chordadapter.Keys
	since   time.Time
}

func newSweeper(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, replicas *replica.Manager, c *recordCopy, stepped func()) *sweeper {
	w := &sweeper{env: env, ring: ring, scorers: scorers, replicas: replicas, copy: c, stepped: stepped}
	w.alarm = loop.NewAlarm(env, w.next)
	return w
}

func (w *sweeper) start() {
	w.active = true
	w.alarm.Within(0)
}

func (w *sweeper) stop() {
	w.active = false
	w.caughtUp = false
	w.current = nil
}

// await calls for a sweep that begins after now, and returns its number.
func (w *sweeper) await() uint64 {
	w.awaited = w.begun + 1
	w.alarm.Within(0)
	return w.awaited
}

// laggards lists the managers for which the present sweep is waiting.
func (w *sweeper) laggards() []peer.ID {
	if w.current == nil {
		return nil
	}
	return w.current.laggards
}

func (w *sweeper) next() {
	if !w.active || w.current != nil {
		return
	}
	now := w.env.Now()
	pause := w.due.Sub(now)
	switch {
	case !w.caughtUp || w.awaited > w.ended || pause <= 0:
		w.begun++
		w.current = &sweep{whole: true, routine: w.caughtUp && w.awaited <= w.ended, began: now, unreached: chordadapter.AllKeys()}
	case !w.copy.missing().Empty():
		w.current = &sweep{began: now} // which looks for the lost keys alone
	default:
		w.alarm.Within(pause)
		return
	}
	w.step(w.current)
}

func (w *sweeper) step(s *sweep) {
	keys := s.unreached.Union(s.unsettled).Union(w.copy.missing())
	s.unsettled = chordadapter.Keys{}
	var laggards []peer.ID
	w.ring.Locate(keys, locateTimeout, func(ranges []chordadapter.Location) {
		loop.Each(ranges, rangesAtOnce, func(at chordadapter.Location, next func()) {
			if w.current != s {
				w.env.After(0, next)
				return
			}
			// What this peer is copying as a manager would otherwise come twice.
			if !at.Keys.Intersect(w.replicas.Copying()).Empty() {
				s.unreached = s.unreached.Union(at.Keys)
				laggards = append(laggards, w.env.Self())
				w.env.After(0, next)
				return
			}
			if s.routine && s.steps == 0 {
				at.Managers = []chordadapter.Member{w.oneOf(at)}
			}
			compareRange(w.env, w.ring, w.replicas, w.copy, at, func(v verdict) {
				if v.reached {
					s.unreached = s.unreached.Minus(at.Keys)
				}
				if len(v.copying) > 0 {
					s.unsettled = s.unsettled.Union(at.Keys)
					laggards = append(laggards, v.copying...)
				}
				next()
			})
		}, func() {
			slices.Sort(laggards)
			s.laggards = slices.Compact(laggards)
			w.askOtherScorers(func() { w.judge(s) })
		})
	})
}

// oneOf takes the managers in turn from sweep to sweep, unless this peer is one.
func (w *sweeper) oneOf(at chordadapter.Location) chordadapter.Member {
	if w.ring.Managed().Intersect(w.replicas.Full()).Covers(at.Keys) {
		return w.ring.Self()
	}
	return at.Managers[w.begun%uint64(len(at.Managers))]
}

// askOtherScorers gets from them the keys that no manager has in full. It hears them all before it
// believes any, so that one cannot pass off an empty range as whole.
func (w *sweeper) askOtherScorers(done func()) {
	missing := w.copy.missing().Minus(w.replicas.Copying())
	if missing.Empty() {
		done()
		return
	}
	var full chordadapter.Keys
	loop.Each(w.scorers.Known().Others(w.env.Self()), 1, func(other chordadapter.Member, next func()) {
		deadline := loop.NewDeadline(w.env, compareTimeout)
		pull := replica.Pull{From: other, Keys: missing, Source: CopySource, Known: w.copy.records, Store: w.copy.add, Deadline: &deadline}
		w.replicas.Pull(pull, func(theirs replica.Holding, err error) {
			if err == nil {
				full = full.Union(theirs.Full)
			}
			next()
		})
	}, func() { w.copy.claim(full, done) })
}

// judge ends a sweep, or has it take another step.
func (w *sweeper) judge(s *sweep) {
	if w.current != s {
		return
	}
	now := w.env.Now()
	s.steps++
	if lacking := s.unreached.Union(w.copy.missing()); !lacking.Equal(s.lacking) || !lacking.Intersect(w.replicas.Copying()).Empty() {
		s.lacking = lacking
		s.since = now
	}
	// Keys that an earlier sweep has given up are not waited for again.
	seeking := !s.unreached.Empty() || !w.caughtUp && !s.lacking.Empty()
	seeking = seeking && now.Sub(s.since) < lossPatience*w.ring.Patience()
	settling := s.whole && w.awaited >= w.begun && !s.unsettled.Empty() &&
		now.Sub(s.began) < copyPatience+time.Duration(w.copy.ledger.Bytes()/copyRate)*time.Second
	w.caughtUp = w.caughtUp || !seeking
	if seeking || settling {
		w.env.After(loop.Backoff(max(w.ring.RoundTrip(), 5*time.Millisecond), maxSweepDelay, s.steps-1), func() {
			if w.current == s {
				w.step(s)
			}
		})
	} else {
		w.end(s)
	}
	w.stepped()
}

func (w *sweeper) end(s *sweep) {
	w.current = nil
	if s.whole {
		w.ended = w.begun
		size, _ := w.ring.Size()
		w.due = w.env.Now().Add(loop.Jitter(max(sweepPeriod, time.Duration(size)*sweepPerRange), w.env.Random()))
	}
	if w.awaited > w.ended {
		w.alarm.Within(0)
	} else {
		w.alarm.Within(loop.Jitter(maxSweepDelay, w.env.Random()))
	}
}
