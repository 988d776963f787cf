package replica

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// backfillSuccessors is how far ahead data is sought. Each join pushes the
	// former holders one place on.
	backfillSuccessors = 8
	firstBackfillDelay = 10 * time.Millisecond
	maxBackfillDelay   = 2 * time.Second
)

// Backfill keeps asking neighbours, one at a time, for data about keys that this
// peer lacks: records, or the results of the first release's last epoch.
type Backfill struct {
	env      loop.Env
	ring     *chordadapter.Ring
	patience int
	missing  func() chordadapter.Keys
	fetch    func(from chordadapter.Member, keys chordadapter.Keys, done func())
	onPass   func()

	alarm   *loop.Alarm
	running bool
	stopped bool
	passes  int               // in a row that brought nothing
	lacking chordadapter.Keys // what the last pass left missing
	since   time.Time         // when that last changed
	gaveUp  bool
}

// NewBackfill returns an idle backfill. Keys count as unobtainable once they have
// been missing for the given multiple of the ring's patience. OnPass runs
// after each round of asking.
func NewBackfill(env loop.Env, ring *chordadapter.Ring, patience int, missing func() chordadapter.Keys,
	fetch func(from chordadapter.Member, keys chordadapter.Keys, done func()), onPass func(),
) *Backfill {
	b := &Backfill{env: env, ring: ring, patience: patience, missing: missing, fetch: fetch, onPass: onPass}
	b.alarm = loop.NewAlarm(env, b.pass)
	return b
}

// Wake makes the backfill look again at what is missing.
func (b *Backfill) Wake() { b.alarm.Within(0) }

// WakeIfIdle is Wake for frequent events: it does not hurry a backfill that is retrying.
func (b *Backfill) WakeIfIdle() {
	if b.lacking.Empty() {
		b.Wake()
	}
}

// Stop ends the backfill for good.
func (b *Backfill) Stop() {
	b.stopped = true
	b.alarm.Stop()
}

// Unobtainable returns the missing keys that no neighbour has had for a while.
// The backfill still asks for them.
func (b *Backfill) Unobtainable() chordadapter.Keys {
	if !b.gaveUp {
		return chordadapter.Keys{}
	}
	return b.lacking.Intersect(b.missing())
}

func (b *Backfill) pass() {
	if b.running || b.stopped {
		return
	}
	missing := b.missing()
	if missing.Empty() {
		b.lacking, b.passes, b.gaveUp = missing, 0, false
		return
	}
	b.running = true
	b.ask(b.sources(missing))
}

// sources lists whom to ask. Keys that others own are first sought from them.
func (b *Backfill) sources(missing chordadapter.Keys) []chordadapter.Member {
	before, after := b.ring.Predecessors(), b.ring.Successors()
	after = after[:min(len(after), backfillSuccessors)]
	order := slices.Concat(after, before)
	if missing.Intersect(b.ring.Owned()).Empty() {
		if order = slices.Clone(before); b.passes >= 2 {
			order = append(order, after...)
		}
	}
	var sources []chordadapter.Member
	for _, m := range order {
		if !b.ring.Late(m) && !slices.ContainsFunc(sources, func(s chordadapter.Member) bool { return s.ID == m.ID }) {
			sources = append(sources, m)
		}
	}
	return sources
}

func (b *Backfill) ask(sources []chordadapter.Member) {
	if b.stopped {
		return
	}
	missing := b.missing()
	if len(sources) > 0 && !missing.Empty() {
		b.fetch(sources[0], missing, func() { b.ask(sources[1:]) })
		return
	}
	b.running = false
	now := b.env.Now()
	b.passes++
	if !missing.Equal(b.lacking) {
		b.lacking, b.since, b.passes = missing, now, 1
	}
	b.gaveUp = b.passes > 3 && now.Sub(b.since) > time.Duration(b.patience)*b.ring.Patience()
	if !missing.Empty() {
		b.alarm.Within(loop.Backoff(max(firstBackfillDelay, b.ring.RoundTrip()), maxBackfillDelay, b.passes-1))
	}
	b.onPass()
}
