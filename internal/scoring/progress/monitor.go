package progress

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	lateTopic = "powerring/late"
	// lateAfter, beyond the charter's interval, is the age from which scores count as late.
	lateAfter = 5 * time.Second
	// lateSpacing paces the broadcasts that say so.
	lateSpacing       = 30 * time.Second
	firstPoll         = time.Second
	maxPollDelay      = 15 * time.Second
	minPollSpacing    = 200 * time.Millisecond
	pollTimeout       = 5 * time.Second
	maxWaitingForPoll = 1024
)

// Lag says how far the served epoch is behind. The zero value is for scores that are up to date.
type Lag struct {
	// Since is when the oldest known rating that no epoch has was stored, by this peer's clock.
	Since time.Time
	// LateFrom is when that ceases to be the usual delay.
	LateFrom time.Time
	Reason
}

// Age returns 0 for scores that are up to date.
func (l Lag) Age(now time.Time) time.Duration {
	if l.Since.IsZero() {
		return 0
	}
	return max(now.Sub(l.Since), 0)
}

// Late reports whether the scores are further behind than they should be.
func (l Lag) Late(now time.Time) bool { return !l.Since.IsZero() && now.After(l.LateFrom) }

// Delay describes scores that are late, and is nil for others.
func (l Lag) Delay(now time.Time) *trust.Delay {
	if !l.Late(now) {
		return nil
	}
	age, are := l.Age(now), "are"
	if l.Cause == NoGateway {
		are = "may be"
	}
	d := &trust.Delay{
		StaleSeconds: age.Seconds(), Cause: l.Cause, WaitingFor: []string{},
		Message: fmt.Sprintf("the scores %s %s behind because %s", are, age.Round(time.Second), l.Reason),
	}
	for _, id := range l.Peers {
		d.WaitingFor = append(d.WaitingFor, id.String())
	}
	return d
}

// Monitor follows the lag. It sends nothing while this peer knows of no rating that waits for an epoch.
type Monitor struct {
	// Interval is the charter's.
	Interval time.Duration

	env     loop.Env
	ring    *chordadapter.Ring
	scorers *committee.Finder
	alarm   *loop.Alarm

	// lag is what this peer has found. On a client, reported is what its gateways have, and cutOff is set while it has too few.
	lag, reported, cutOff atomic.Pointer[Lag]
	// noted is when this peer last learnt of a new rating, and heard when a broadcast last said that scores are late.
	noted, heard, polled time.Time
	polls                int
	polling              bool
	waiting              []func(Lag)
}

// NewMonitor attaches a monitor to a ring.
func NewMonitor(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder) *Monitor {
	m := &Monitor{env: env, ring: ring, scorers: scorers}
	m.alarm = loop.NewAlarm(env, m.poll)
	m.lag.Store(&Lag{})
	ring.OnBroadcast(lateTopic, m.handleLate)
	return m
}

// Lag returns what was last known. Any goroutine may call it.
func (m *Monitor) Lag() Lag {
	if cutOff := m.cutOff.Load(); cutOff != nil {
		return *cutOff
	}
	own, reported := m.lag.Load(), m.reported.Load()
	if own.Since.IsZero() && reported != nil {
		return *reported
	}
	return *own
}

func (m *Monitor) lagSince(since time.Time, reason Reason) Lag {
	return Lag{since, since.Add(lateAfter + m.Interval), reason}
}

// Note is for a rating that this peer has just stored or submitted.
func (m *Monitor) Note() {
	m.noted = m.env.Now()
	if m.lag.Load().Since.IsZero() {
		m.lag.Store(new(m.lagSince(m.noted, computing)))
		m.polls = 0
		m.alarm.Within(firstPoll)
	}
}

// EpochServed has the lag checked at once, since it has probably ended. Until the answer
// comes, the new epoch does not count as late for the old one's reason.
func (m *Monitor) EpochServed() {
	if lag, now := *m.lag.Load(), m.env.Now(); !lag.Since.IsZero() {
		if lag.Late(now) {
			lag.LateFrom = now.Add(firstPoll)
			m.lag.Store(&lag)
		}
		m.polls = 0
		m.alarm.Within(max(m.polled.Add(minPollSpacing).Sub(m.env.Now()), 0))
	}
}

// caughtUp is for a wait that began at some time and has succeeded.
func (m *Monitor) caughtUp(began time.Time) {
	if !m.noted.After(began) {
		m.lag.Store(&Lag{})
	}
}

// handleLate takes a broadcast's word only until the scorers have answered.
func (m *Monitor) handleLate(payload []byte) {
	late, err := wire.Decode[pb.Late](payload)
	now := m.env.Now()
	if err != nil || now.Sub(m.heard) < lateSpacing/2 {
		return
	}
	m.heard = now
	if m.lag.Load().Since.IsZero() {
		m.lag.Store(&Lag{Since: now.Add(-millis(late.StaleMs)), LateFrom: now.Add(pollTimeout), Reason: computing})
		m.polls = 0
		m.alarm.Within(loop.Jitter(m.ring.Patience(), m.env.Random()))
	}
}

// Ask gives the lag as the scorers see it now, or within the timeout what was last known.
func (m *Monitor) Ask(timeout time.Duration, done func(Lag)) {
	once := &loop.Once{}
	if m.cutOff.Load() != nil {
		timeout = 0
	}
	once.SetTimer(m.env, timeout, func() { once.Do(func() { done(m.Lag()) }) })
	if timeout > 0 && len(m.waiting) < maxWaitingForPoll {
		m.waiting = append(m.waiting, func(lag Lag) { once.Do(func() { done(lag) }) })
		m.alarm.Within(0)
	}
}

func (m *Monitor) poll() {
	if m.polling || m.lag.Load().Since.IsZero() && len(m.waiting) == 0 {
		return
	}
	waiting := m.waiting
	m.waiting = nil
	m.polling = true
	m.polled = m.env.Now()
	m.scorers.Get(func(scorers committee.Committee) {
		got := answers{}
		var once loop.Once
		conclude := func() {
			once.Do(func() {
				lag := m.conclude(scorers, got)
				for _, done := range waiting {
					done(lag)
				}
			})
		}
		members := scorers.Members()
		all := loop.Join(len(members), func(error) { conclude() })
		for _, member := range members {
			m.ring.Call(member, wire.Await, nil, pollTimeout, wire.Reply(func(reply *pb.AwaitReply, err error) {
				got[member.ID] = answer{reply, err}
				if stale, majority := got.stale(scorers); majority && stale < lateAfter {
					conclude()
				}
				all(nil)
			}))
		}
	})
}

// conclude returns the lag, and keeps it unless it is the usual delay of other peers' ratings.
func (m *Monitor) conclude(scorers committee.Committee, got answers) Lag {
	m.polling = false
	now, known := m.env.Now(), m.lag.Load().Since
	stale, majority := got.stale(scorers)
	var since time.Time
	if stale > 0 {
		since = now.Add(-stale)
	}
	if !majority {
		m.scorers.Doubt()
	}
	// What this peer knows stands if no majority has spoken, or if the question left before the rating came.
	if !known.IsZero() && (!majority || m.noted.After(m.polled)) && (since.IsZero() || !majority && known.Before(since)) {
		since = known
		if majority {
			since = m.noted
		}
	}
	var lag Lag
	if !since.IsZero() {
		lag = m.lagSince(since, got.reason(scorers))
	}
	if majority && !lag.Late(now) && (since.IsZero() || since.After(m.noted.Add(m.ring.Patience()))) {
		m.lag.Store(&Lag{})
	} else {
		m.lag.Store(&lag)
	}
	if lag.Late(now) && now.Sub(m.heard) > lateSpacing && m.ring.Joined() {
		m.heard = now
		_ = m.ring.Broadcast(lateTopic, wire.Encode(&pb.Late{StaleMs: uint64(lag.Age(now).Milliseconds())})) // one number always fits
	}
	if len(m.waiting) > 0 {
		m.alarm.Within(0)
	}
	m.alarm.Within(loop.Backoff(firstPoll, maxPollDelay, m.polls))
	m.polls++
	return lag
}
