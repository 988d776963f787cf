package sim

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// recent is how far back a report looks. Counts reach up to twice as far.
	recent = 10 * time.Second
	// maxFailures bounds the kinds of failure that a host remembers.
	maxFailures = 16
	// firstForeign is the first method of other programs, whose replies have no status byte.
	firstForeign = 128
)

// callLog is what a host remembers of its own calls, for reports. It is
// written at every call, so it allocates nothing unless a call fails.
type callLog struct {
	pending  []*call   // in no order; each knows its index
	failures []failure // the latest last

	// The requests of each method are counted in two windows of time, one after the other.
	previous, current window
}

type window struct {
	began    time.Duration
	requests [256]uint32
}

// failure stands for the calls of one method to one peer that failed for one reason.
type failure struct {
	method uint8
	to     peer.ID
	reason string
	times  int
	last   time.Duration
}

func (l *callLog) count(method uint8, now time.Duration) {
	if now-l.current.began >= recent {
		l.previous = l.current
		l.current = window{began: now}
	}
	l.current.requests[method]++
}

func (l *callLog) begin(c *call) {
	c.index = len(l.pending)
	l.pending = append(l.pending, c)
}

func (l *callLog) end(c *call, reply []byte, err error, now time.Duration) {
	last := len(l.pending) - 1
	l.pending[c.index] = l.pending[last]
	l.pending[c.index].index = c.index
	l.pending = slices.Delete(l.pending, last, last+1)
	if c.method < firstForeign && c.method != wire.Probe { // whose reply is always empty
		err = wire.Verdict(reply, err)
	}
	if err != nil {
		l.fail(c, err, now)
	}
}

func (l *callLog) fail(c *call, err error, now time.Duration) {
	f := failure{method: c.method, to: c.to, reason: err.Error(), times: 1, last: now}
	if wire.Refused(err) {
		f.reason = "refused: " + f.reason
	}
	same := slices.IndexFunc(l.failures, func(old failure) bool { return old.method == f.method && old.to == f.to && old.reason == f.reason })
	if same >= 0 {
		f.times += l.failures[same].times
		l.failures = slices.Delete(l.failures, same, same+1)
	} else if len(l.failures) == maxFailures {
		l.failures = slices.Delete(l.failures, 0, 1)
	}
	l.failures = append(l.failures, f)
}
