// Package pacer bounds the bulk data that a peer has in flight, so that its pings stay quick.
//
// Whatever a peer writes waits in the queues of its socket and its uplink, and a ping written
// later waits behind it. So large frames are written in slices, and only while a window has
// room. A probe, which is an empty call, follows the slices. Its reply shows that they have
// arrived, and its delay how full the queues are. As in LEDBAT (RFC 6817), the window
// follows that delay and does not wait for loss.
//
// Each stream has a window, for a receiver with a narrow link. All streams also share one,
// for this peer's own uplink. Both back ends of the event loop use this package, on the loop.
package pacer

import (
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// SmallFrame is one packet. A frame up to this size is not paced, unless it is behind one that is.
	SmallFrame = 1400

	minWindow = 4 << 10
	// On a link of 256 kbit/s, the first windows are a quarter of a second and a second.
	firstStreamWindow, firstSharedWindow = 8 << 10, 32 << 10
	maxStreamWindow, maxSharedWindow     = 4 << 20, 8 << 20
	// After idleTime a window starts afresh, as TCP's does, since the link may have changed.
	idleTime = 2 * time.Second

	// A probe is quick if it takes at most targetDelay, and half a round trip, more than the round trip.
	targetDelay = 100 * time.Millisecond
	// longestAssumedTrip bounds a round trip that has been measured only behind other data.
	longestAssumedTrip = 300 * time.Millisecond
	// longestTrip keeps a queue that was full from being taken for distance.
	longestTrip = time.Second
	// probeDelay is how long bytes may go without a probe while the windows are far from full.
	probeDelay = 200 * time.Millisecond
	// ProbeTimeout is the timeout that a back end gives a probe.
	ProbeTimeout = 5 * time.Second
)

// Pacer shares one peer's uplink among its streams.
type Pacer struct {
	env    loop.Scheduler
	window window
	used   time.Time
	// waiting are the streams with frames to write, which take turns.
	waiting []*Stream
	// unprobed are the streams that have written since their last probe.
	unprobed      []*Stream
	unprobedBytes int
	// unconfirmed is like window.inFlight, but includes bytes whose probe is overdue.
	unconfirmed int
	alarm       *loop.Alarm
}

// New returns a pacer with no streams.
func New(env loop.Scheduler) *Pacer {
	p := &Pacer{env: env, window: window{size: firstSharedWindow, limit: maxSharedWindow}}
	p.alarm = loop.NewAlarm(env, p.probeAll)
	return p
}

// LastUsed is when the pacer last wrote a slice.
func (p *Pacer) LastUsed() time.Time { return p.used }

// pump writes one slice of each waiting stream in turn, until the windows are full.
func (p *Pacer) pump() {
	for i := 0; i < len(p.waiting) && p.window.room() > 0; {
		s := p.waiting[i]
		if s.window.room() <= 0 {
			i++
			continue
		}
		p.waiting = slices.Delete(p.waiting, i, i+1)
		s.writeSlice()
		if len(s.frames) > 0 {
			p.waiting = append(p.waiting, s)
		}
	}
}

// wrote charges a slice to the windows, and sends the probes that are due.
func (p *Pacer) wrote(s *Stream, bytes int) {
	if s.unprobed == 0 {
		p.unprobed = append(p.unprobed, s)
	}
	s.used = p.env.Now()
	p.used = s.used
	s.unprobed += bytes
	s.window.inFlight += bytes
	p.unprobedBytes += bytes
	p.window.inFlight += bytes
	p.unconfirmed += bytes
	switch {
	case 2*p.unprobedBytes >= p.window.size || p.window.room() <= 0:
		p.probeAll()
	case 2*s.unprobed >= s.window.size || s.window.room() <= 0:
		p.unprobed = slices.DeleteFunc(p.unprobed, func(other *Stream) bool { return other == s })
		s.sendProbe()
	default:
		p.alarm.Within(probeDelay)
	}
}

func (p *Pacer) probeAll() {
	streams := p.unprobed
	p.unprobed = nil
	p.alarm.Stop()
	for _, s := range streams {
		s.sendProbe()
	}
}
