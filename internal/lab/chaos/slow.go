package chaos

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"
)

// The faults that make a peer slow, and leave it alive.

const (
	// An import is one record of about 170 kB. Its ratings are withdrawals, which cost an epoch nothing.
	importRatings = 600
	importTimeout = 2 * time.Minute
	// A stuttering peer runs for stutterRun after each stutterPause.
	stutterPause, stutterRun = 1500 * time.Millisecond, 500 * time.Millisecond
)

// narrow gives a peer a home connection, and has it import through that. Now and then the
// peer is destroyed as soon as the import is acknowledged.
func (n *nemesis) narrow(free []*simnet.Peer, r *repair) func() {
	p, host := free[0], free[0].Host
	const kbit = 1000 / 8
	host.Uplink = pick[int64](n.random, 256*kbit, 1000*kbit)
	host.Downlink = host.Uplink * pick[int64](n.random, 1, 10)
	doomed := n.random.IntN(2) == 0
	if p.Node.Ring.Joined() {
		n.workload.importAt(p, func() {
			if doomed && r.undo != nil {
				n.lose(free, r)
			}
		})
	}
	n.watchEvictions(r)
	return n.take(r, free[:1], func(*simnet.Peer) {}, func(*simnet.Peer) {
		host.Uplink = n.net.World.Bandwidth
		host.Downlink = n.net.World.Bandwidth
	})
}

// slow makes each of a peer's jobs, and so each sync of its disk, take much longer.
func (n *nemesis) slow(free []*simnet.Peer, r *repair) func() {
	host := free[0].Host
	host.Slowdown = pick(n.random, 20, 200, 1000)
	n.watchEvictions(r)
	return n.take(r, free[:1], func(*simnet.Peer) {}, func(*simnet.Peer) { host.Slowdown = 1 })
}

// stutter freezes a peer for three quarters of the time.
func (n *nemesis) stutter(free []*simnet.Peer, r *repair) func() {
	host := free[0].Host
	var toggle func()
	toggle = func() {
		if r.undo == nil {
			return
		}
		if host.Paused() {
			host.Resume()
			n.net.World.After(stutterRun, toggle)
		} else {
			host.Pause()
			n.net.World.After(stutterPause, toggle)
		}
		n.changed()
	}
	n.net.World.After(stutterPause, toggle)
	return n.take(r, free[:1], pause, resume)
}

// watchEvictions notes a peer that loses its successor while the fault lasts, though both are up.
func (n *nemesis) watchEvictions(r *repair) {
	if !n.history.calm {
		return
	}
	ring := n.net.ByPosition()
	var look func()
	look = func() {
		if r.undo == nil || len(ring) < 2 || len(n.net.Live()) != len(ring) {
			return
		}
		for i, p := range ring {
			next := ring[(i+1)%len(ring)]
			if successors := p.Node.Ring.Successors(); len(successors) == 0 || successors[0].ID != next.ID {
				at := n.net.World.Elapsed().Round(time.Millisecond)
				n.history.evictions = append(n.history.evictions, fmt.Sprintf("%s: peers %v parted at %s", r.name, n.numbers([]*simnet.Peer{p, next}), at))
				return
			}
		}
		n.net.World.After(5*glance, look)
	}
	n.net.World.After(0, look)
}

// importAt writes one large record, and tells when that is acknowledged.
func (w *workload) importAt(p *simnet.Peer, acknowledged func()) {
	record := w.newWrite(p.ID.String())
	for i := range importRatings {
		withdrawal := record.ratings[0]
		withdrawal.Value = 0
		withdrawal.Ref = fmt.Sprintf("%0250d", i)
		record.ratings = append(record.ratings, withdrawal)
	}
	w.submit(p, record, "an import", importTimeout, acknowledged)
}

// With no other fault, neither a narrow link nor a slow disk gets anyone evicted.
func checkEvictions(h *history, fail complain) {
	for _, eviction := range h.evictions {
		fail("%s", eviction)
	}
}
