package replica

import (
	"crypto/sha256"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// shortScan is how many records may be read on the loop. Hashing them takes well under a millisecond.
	shortScan = 2048
	// These bound the long scans that other peers have asked for and that have not yet ended.
	maxScans, scansPerPuller = 1024, 4 * listsAtOnce
)

// scanner runs a job that reads some spans of a set, and then done. A short job runs
// at once, and a long one off the loop.
type scanner func(set ledger.Set, spans []span, job, done func())

func isShort(set ledger.Set, spans []span) bool {
	left := shortScan - len(spans)
	for _, s := range spans {
		for range s.of(set) {
			left--
			if left < 0 {
				return false
			}
		}
	}
	return left >= 0
}

// scanSize is an upper bound, since counting the records of a span would itself be a scan.
func scanSize(set ledger.Set) loop.Size { return loop.Size{Bytes: set.Len() * sha256.Size} }

// scan is the scanner for this peer's own pulls.
func (m *Manager) scan(set ledger.Set, spans []span, job, done func()) {
	if isShort(set, spans) {
		job()
		done()
		return
	}
	m.env.Work(scanSize(set), job, done)
}

// scanQueue runs the long scans that other peers ask for one at a time. A sender's
// budget counts only time on the loop, so a flood of them could otherwise take every core.
type scanQueue struct {
	env      loop.Env
	scans    []queuedScan // the first is running
	byPuller map[peer.ID]int
}

type queuedScan struct {
	puller    peer.ID
	size      loop.Size
	job, done func()
}

// scanner returns the scanner for one request. If the queue is full, it refuses the request instead.
func (q *scanQueue) scanner(puller peer.ID, respond wire.Responder) scanner {
	return func(set ledger.Set, spans []span, job, done func()) {
		switch {
		case isShort(set, spans):
			job()
			done()
		case len(q.scans) >= maxScans || q.byPuller[puller] >= scansPerPuller:
			respond.Refuse(wire.ErrBusy)
		default:
			q.byPuller[puller]++
			q.scans = append(q.scans, queuedScan{puller, scanSize(set), job, done})
			if len(q.scans) == 1 {
				q.runFirst()
			}
		}
	}
}

func (q *scanQueue) runFirst() {
	first := q.scans[0]
	q.env.Work(first.size, first.job, func() {
		q.scans = slices.Delete(q.scans, 0, 1)
		q.byPuller[first.puller]--
		if q.byPuller[first.puller] == 0 {
			delete(q.byPuller, first.puller)
		}
		if len(q.scans) > 0 {
			q.runFirst()
		}
		first.done()
	})
}
