package replica

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// These bound the bytes of records that all of a peer's submissions have under way.
	minInFlight, firstInFlight, maxInFlight = 32 << 10, 128 << 10, 16 << 20
	// A batch up to smallBatch never waits, so that an import does not hold up single ratings.
	smallBatch = 2 << 10
	// Transfers grow while they take less than quickTransfer, and shrink when they take
	// more than slowTransfer. That keeps them far from callTimeout on any link.
	quickTransfer, slowTransfer = time.Second, 4 * time.Second
	// slowestLink, in bytes a second, sets the extra time for a record that is large by itself.
	slowestLink = 32 << 10
	// After idleTime the limit starts afresh, since the link may have changed.
	idleTime = 2 * time.Second
)

// inFlight makes batches wait their turn before they are sent, where no timeout runs.
// A narrow link then slows a write down instead of failing it.
type inFlight struct {
	clock        loop.Clock
	limit, bytes int
	released     time.Time
	waiting      []waitingBatch
}

type waitingBatch struct {
	size  int
	start func()
}

// Importing reports whether this peer is submitting so much that its uplink may be full.
func (m *Manager) Importing() bool { return m.inFlight.bytes >= minInFlight/2 }

// batchBytes is the size at which to cut the next batch.
func (f *inFlight) batchBytes() int {
	if f.bytes == 0 && f.clock.Now().Sub(f.released) > idleTime {
		f.limit = min(f.limit, firstInFlight)
	}
	return min(f.limit/batchesAtOnce, batchBytes)
}

// acquire calls start, now or later, when there is room. Release must follow.
func (f *inFlight) acquire(size int, start func()) {
	if size <= smallBatch {
		f.bytes += size
		start()
		return
	}
	f.waiting = append(f.waiting, waitingBatch{size, start})
	f.admit()
}

// adapt doubles or halves the limit over a whole limit's worth of batches.
func (f *inFlight) adapt(size int, took time.Duration) {
	switch {
	case took > slowTransfer:
		f.limit = max(min(f.limit, f.bytes)-size/2, minInFlight)
	case took < quickTransfer && 2*f.bytes >= f.limit:
		f.limit = min(f.limit+size, maxInFlight)
	}
}

func (f *inFlight) release(size int) {
	f.bytes -= size
	f.released = f.clock.Now()
	f.admit()
}

func (f *inFlight) admit() {
	for len(f.waiting) > 0 && f.bytes < f.limit {
		next := f.waiting[0]
		f.waiting[0] = waitingBatch{}
		f.waiting = f.waiting[1:]
		f.bytes += next.size
		next.start()
	}
}

// transferTimeout bounds a call that carries so many bytes.
func transferTimeout(bytes int) time.Duration {
	return callTimeout + time.Duration(bytes)*time.Second/slowestLink
}
