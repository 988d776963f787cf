package scorer

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// resultsRate, in bytes a second, is what the results of successive epochs may cost the ring.
	resultsRate     = 2 << 20
	bytesPerSubject = 3 * 24 // three copies of a leaf with a short name
	// maxPostponement, or that many times the time of an epoch, is how long an epoch waits for an import to end.
	maxPostponement     = 10 * time.Second
	postponementInCosts = 20
	// A large import gets a second for each importRate bytes that it has brought, up to maxImportTime.
	importRate    = 500_000
	maxImportTime = 5 * time.Minute
	maxRetryDelay = 5 * time.Second
)

// pace decides when a scorer proposes. It has no clock and no side effects.
type pace struct {
	wanted, hurried time.Time // zero while not
	lastEpoch       time.Time
	subjects        uint64
	// took is how long this scorer has lately worked on an epoch, the traffic included.
	took     time.Duration
	retryAt  time.Time
	failures int
}

// conditions are what the pace depends on beside its own state.
type conditions struct {
	// interval is the charter's.
	interval time.Duration
	bulk     bulk
	// turn counts the scorers that come first, and step is the time that each of them gets.
	turn int
	step time.Duration
	// grace is the time that another scorer's open round gets, or 0 if there is none.
	grace time.Duration
}

func (p *pace) want(now time.Time) {
	if p.wanted.IsZero() {
		p.wanted = now
	}
}

// hurry is for a wait or a new charter, which are not spaced.
func (p *pace) hurry(now time.Time) {
	if p.hurried.IsZero() {
		p.hurried = now
	}
}

func (p *pace) rest() { *p = pace{lastEpoch: p.lastEpoch, subjects: p.subjects, took: p.took} }

func (p *pace) epochServed(now time.Time, subjects uint64, took time.Duration) {
	*p = pace{lastEpoch: now, subjects: subjects, took: took}
}

func (p *pace) failed(now time.Time, firstDelay time.Duration) {
	p.retryAt = now.Add(loop.Backoff(firstDelay, maxRetryDelay, p.failures))
	p.failures++
}

// eligible is when the first scorer in turn should propose. Epochs take at most a third of a scorer's time.
func (p *pace) eligible(c conditions) time.Time {
	spacing := max(c.interval, 2*p.took+time.Duration(p.subjects*bytesPerSubject)*(time.Second/resultsRate))
	earned := min(time.Duration(c.bulk.bytes/importRate)*time.Second, maxImportTime)
	importEnd := earlier(c.bulk.until, p.wanted.Add(max(maxPostponement, postponementInCosts*p.took, earned)))
	at := later(p.lastEpoch.Add(spacing), importEnd)
	if !p.hurried.IsZero() {
		at = earlier(at, p.hurried)
	}
	return later(at, p.wanted)
}

// due is when this scorer should propose.
func (p *pace) due(c conditions) time.Time {
	return later(p.eligible(c).Add(c.grace+time.Duration(c.turn)*c.step), p.retryAt)
}

const (
	// bulkBytes of records at once suggest an import.
	bulkBytes = 16 << 10
	// An import is taken to have ended after minBulkPause, or on a narrow link after twice its last pause.
	minBulkPause = time.Second
	maxBulkPause = 10 * time.Second
)

// bulk tells until when an import is taken to be under way.
type bulk struct {
	last, until time.Time
	bytes       int // since the last epoch
}

func (b *bulk) note(bytes int, now time.Time) {
	if bytes < bulkBytes {
		return
	}
	pause := minBulkPause
	if gap := now.Sub(b.last); gap < maxBulkPause {
		pause = max(pause, 2*gap)
	}
	*b = bulk{now, later(b.until, now.Add(pause)), b.bytes + bytes}
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
