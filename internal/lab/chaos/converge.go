package chaos

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/trust"
)

// convergenceTime is what the network gets, with nobody's help, to become one
// ring with one complete ranking and every record at its managers.
const convergenceTime = 2 * time.Minute

// converge reports whether the network came to rest and answered.
func (r *run) converge(when string) bool {
	e := &end{when: when}
	r.history.ends = append(r.history.ends, e)
	if e.stuck = r.settle(); e.stuck == nil {
		r.narrate("converged %s", when)
		r.inspect(e)
	}
	return e.stuck == nil
}

func (r *run) settle() error {
	// It must also stay so for a while: an epoch may be about to follow.
	var since time.Duration
	return r.net.World.Settle(convergenceTime, func() error {
		now, err := r.net.World.Elapsed(), r.unsettled()
		if err != nil || since == 0 {
			since = now
		}
		if now-since > 10*time.Second {
			return nil
		}
		return cmp.Or(err, errors.New("it did not stay settled"))
	})
}

// inspect asks the settled network for all that the checkers need.
func (r *run) inspect(e *end) {
	if e.stuck = r.net.Live()[0].Wait(); e.stuck != nil {
		return
	}
	// A wait ends on a majority's word. Another scorer may then outbid an old signature of its own, with the same ratings.
	if e.stuck = r.settle(); e.stuck != nil {
		return
	}
	ring := r.net.ByPosition()
	for _, p := range r.everyone() {
		for _, c := range p.Node.Epochs.Culprits() {
			e.accusations = append(e.accusations, fmt.Sprintf("%s accuses %s: %s", r.net.World.Name(p.ID), r.net.World.Name(c.ID), c.Cause()))
		}
		ranking, err := p.Top(epoch.Query{All: true, Fresh: true})
		e.rankings, e.stuck = append(e.rankings, ranking), errors.Join(e.stuck, err)
	}
	asker := pick(r.random, ring[0], pick(r.random, r.everyone()...))
	live, err := asker.Top(epoch.Query{All: true, Live: true})
	e.live, e.stuck = live, errors.Join(e.stuck, err)
	s, b, f := r.workload.sum(asker), r.workload.broadcast(ring[0]), r.workload.searchAtRest(asker)
	s.calm = true
	b.members = len(ring)
	b.everyone = len(r.everyone())
	r.net.World.RunUntil(callTimeout, func() bool {
		return s.finished > 0 && b.finished > 0 && f.finished > 0 && len(b.deliveries) == b.everyone
	})
	// A manager may just have had an unacknowledged write back from the scorers, which reaches the others in two comparisons.
	for range placementTime / time.Second {
		if e.misplaced = r.misplaced(ring); len(e.misplaced) == 0 {
			break
		}
		r.net.World.Run(time.Second)
	}
}

const placementTime = 15 * time.Second

func (r *run) misplaced(ring []*simnet.Peer) (markers []string) {
	for _, w := range r.history.writes {
		if held := holders(ring, w); len(held) > 0 && !slices.Equal(held, managers(ring, w.ratings[0].Rater)) {
			markers = append(markers, w.marker)
		}
	}
	return markers
}

func (r *run) unsettled() error {
	if err := r.net.CheckRing(); err != nil {
		return err
	}
	live := r.everyone()
	first := live[0].Node.Epochs.Served()
	for _, p := range live {
		if served := p.Node.Epochs.Served(); !served.Complete || served.Digest != first.Digest || served.Epoch != first.Epoch {
			err := fmt.Errorf("%s serves epoch %d (complete: %v), and another epoch %d", r.net.World.Name(p.ID), served.Epoch, served.Complete, first.Epoch)
			return sim.PeerError{Peer: p.ID, Err: err}
		}
		if kept, cause := p.Node.Replicas.Undelivered(); kept > 0 {
			return sim.PeerError{Peer: p.ID, Err: errors.Join(fmt.Errorf("%s has yet to deliver %d ratings", r.net.World.Name(p.ID), kept), cause)}
		}
	}
	return nil
}

// managers works out a name's managers from the ring's positions, in its order.
func managers(ring []*simnet.Peer, name string) []*simnet.Peer {
	owner := max(slices.IndexFunc(ring, func(p *simnet.Peer) bool { return p.Node.Ring.Self().Position >= chordadapter.KeyOf(name) }), 0)
	var found []*simnet.Peer
	for i, p := range ring {
		if (i-owner+len(ring))%len(ring) < replicas {
			found = append(found, p)
		}
	}
	return found
}

// holders reads the peers' disks for a write.
func holders(peers []*simnet.Peer, w *write) []*simnet.Peer {
	errFound := errors.New("found")
	return slices.DeleteFunc(slices.Clone(peers), func(p *simnet.Peer) bool {
		return !errors.Is(p.Disk.Scan(store.Managed, func(data []byte) error {
			if !bytes.Contains(data, []byte(w.marker)) {
				return nil
			}
			record, err := trust.ParseRecord(data)
			if err == nil && slices.ContainsFunc(record.Ratings(), func(r trust.Rating) bool { return r.Subject == w.marker }) {
				return errFound
			}
			return err
		}), errFound)
	})
}
