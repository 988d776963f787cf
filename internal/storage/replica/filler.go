package replica

import (
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// FillSuccessors is how far ahead data is sought. Each join pushes the
	// former holders one place on.
	FillSuccessors = 8
	firstFillDelay = 10 * time.Millisecond
	maxFillDelay   = 2 * time.Second
)

// Filler keeps asking neighbours, one at a time, for data about keys that this
// peer lacks: live records, an epoch's input or its results.
type Filler struct {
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

// NewFiller returns an idle filler. Keys count as unobtainable once they have
// been missing for the given multiple of the ring's patience. OnPass runs
// after each round of asking.
func NewFiller(env loop.Env, ring *chordadapter.Ring, patience int, missing func() chordadapter.Keys,
	fetch func(from chordadapter.Member, keys chordadapter.Keys, done func()), onPass func(),
) *Filler {
	f := &Filler{env: env, ring: ring, patience: patience, missing: missing, fetch: fetch, onPass: onPass}
	f.alarm = loop.NewAlarm(env, f.pass)
	return f
}

// Wake makes the filler look again at what is missing.
func (f *Filler) Wake() { f.alarm.Within(0) }

// WakeIfIdle is Wake for frequent events: it does not hurry a filler that is retrying.
func (f *Filler) WakeIfIdle() {
	if f.lacking.Empty() {
		f.Wake()
	}
}

// Stop ends the filler for good.
func (f *Filler) Stop() {
	f.stopped = true
	f.alarm.Stop()
}

// Unobtainable returns the missing keys that no neighbour has had for a while.
// The filler still asks for them.
func (f *Filler) Unobtainable() chordadapter.Keys {
	if !f.gaveUp {
		return chordadapter.Keys{}
	}
	return f.lacking.Intersect(f.missing())
}

func (f *Filler) pass() {
	if f.running || f.stopped {
		return
	}
	missing := f.missing()
	if missing.Empty() {
		f.lacking, f.passes, f.gaveUp = missing, 0, false
		return
	}
	f.running = true
	f.ask(f.sources(missing))
}

// sources lists whom to ask. Keys that others own are first sought from them.
func (f *Filler) sources(missing chordadapter.Keys) []chordadapter.Member {
	before, after := f.ring.Predecessors(), f.ring.Successors()
	after = after[:min(len(after), FillSuccessors)]
	order := slices.Concat(after, before)
	if missing.Intersect(f.ring.Owned()).Empty() {
		if order = slices.Clone(before); f.passes >= 2 {
			order = append(order, after...)
		}
	}
	var sources []chordadapter.Member
	for _, m := range order {
		if !f.ring.Late(m) && !slices.ContainsFunc(sources, func(s chordadapter.Member) bool { return s.ID == m.ID }) {
			sources = append(sources, m)
		}
	}
	return sources
}

func (f *Filler) ask(sources []chordadapter.Member) {
	if f.stopped {
		return
	}
	missing := f.missing()
	if len(sources) > 0 && !missing.Empty() {
		f.fetch(sources[0], missing, func() { f.ask(sources[1:]) })
		return
	}
	f.running = false
	now := f.env.Now()
	if f.passes++; !missing.Equal(f.lacking) {
		f.lacking, f.since, f.passes = missing, now, 1
	}
	f.gaveUp = f.passes > 3 && now.Sub(f.since) > time.Duration(f.patience)*f.ring.Patience()
	if !missing.Empty() {
		f.alarm.Within(min(max(firstFillDelay, f.ring.RoundTrip())<<min(f.passes-1, 10), maxFillDelay))
	}
	f.onPass()
}
