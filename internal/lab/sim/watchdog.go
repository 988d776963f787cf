package sim

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
)

// samplePeriod is how often a watchdog looks at the peers.
const samplePeriod = time.Second

// watchdog ends a wait at its limit, or once the world has stalled. Only a state
// that is new in this wait counts as progress, so peers that go round in circles stall too.
type watchdog struct {
	world      *World
	limit, end time.Duration
	seen       map[hostState]bool
	sampled    time.Duration
	progressed time.Duration
}

type hostState struct {
	host         *Host
	down, paused bool
	state        string
}

func (w *World) newWatchdog(limit time.Duration) *watchdog {
	return &watchdog{world: w, limit: limit, end: w.now + limit, seen: map[hostState]bool{}, sampled: w.now, progressed: w.now}
}

// check returns an error if the wait should end.
func (d *watchdog) check() error {
	w := d.world
	if w.now >= d.end {
		return timedOut(d.limit)
	}
	if w.StallLimit == 0 || w.now-d.sampled < samplePeriod {
		return nil
	}
	d.sample()
	if w.now-d.progressed >= w.StallLimit {
		return errkind.Timeout("stalled: no peer has reached a new state for %s, the world's StallLimit", w.StallLimit)
	}
	return nil
}

func (d *watchdog) sample() {
	d.sampled = d.world.now
	for _, h := range d.world.hosts {
		if state := (hostState{h, h.down, h.paused, h.status().State}); !d.seen[state] {
			d.seen[state] = true
			d.progressed = d.world.now
		}
		if !h.paused && slices.ContainsFunc(h.calls.pending, d.isSlow) {
			d.progressed = d.world.now
		}
	}
}

// isSlow picks out calls that may have been lost. Such a call holds its peer up
// until its deadline, and the retry may then succeed, so the world has not stalled.
func (d *watchdog) isSlow(c *call) bool { return d.world.now-c.began > d.world.StallLimit/2 }
