package chordadapter

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	// minOverlap is for how long two runs of one key must both be heard. After a restart, the
	// last requests of the old run may still arrive behind the first of the new one.
	minOverlap = callTimeout
	// runLifetime outlasts a lost finger ping.
	runLifetime = 3 * slowPeriod
	maxRuns     = 4 // of one key
)

// cloneWatch notices a key that runs in two processes at once. They have one position, so both
// stabilise with the same successor and ping the same fingers. They cannot dial each other,
// so those peers tell them.
type cloneWatch struct {
	ring *Ring
	runs map[peer.ID][]run
	// other is the second run of this peer's own key, as last reported.
	other run
}

// run is one process of a peer, and when it was heard.
type run struct {
	Member
	// nonce is drawn at each start. It is 0 for a peer of protocol 1.0.0, whose runs only the incarnation tells apart.
	nonce       uint64
	first, last time.Time
}

func (a run) overlaps(b run) bool {
	return min(a.last.Sub(a.first), a.last.Sub(b.first), b.last.Sub(a.first), b.last.Sub(b.first)) >= minOverlap
}

func (w *cloneWatch) expired(r run) bool { return w.ring.env.Now().Sub(r.last) > runLifetime }

// hear notes a request, and returns another run of its sender's key if there is one.
func (w *cloneWatch) hear(from Member, nonce uint64) *pb.Member {
	now := w.ring.env.Now()
	runs := slices.DeleteFunc(w.runs[from.ID], w.expired)
	i := slices.IndexFunc(runs, func(r run) bool { return r.nonce == nonce && r.incarnation == from.incarnation })
	if i < 0 {
		if len(runs) == maxRuns || w.runs[from.ID] == nil && len(w.runs) >= maxFollowers {
			return nil
		}
		i = len(runs)
		runs = append(runs, run{nonce: nonce, first: now})
	}
	runs[i].Member = from
	runs[i].last = now
	w.runs[from.ID] = runs
	if other, ok := w.cloneOf(runs, i); ok {
		return other.message()
	}
	return nil
}

func (w *cloneWatch) cloneOf(runs []run, i int) (run, bool) {
	for j, other := range runs {
		if j != i && !w.expired(other) && other.overlaps(runs[i]) {
			return other, true
		}
	}
	return run{}, false
}

// told takes what another peer's hear has returned.
func (w *cloneWatch) told(clone *pb.Member) {
	r := w.ring
	if other, err := r.member(clone); err == nil && other.ID == r.self.ID {
		w.other = run{Member: other, last: r.env.Now()}
	}
}

func (w *cloneWatch) expire() {
	maps.DeleteFunc(w.runs, func(_ peer.ID, runs []run) bool {
		return !slices.ContainsFunc(runs, func(r run) bool { return !w.expired(r) })
	})
}

// Clones lists the keys that are running twice, as on a cloned machine, each with two of its processes.
// They are this peer's own, and those of the peers that have it as a successor or finger.
func (r *Ring) Clones() (pairs [][2]Contact) {
	w := &r.clones
	if !w.expired(w.other) {
		pairs = append(pairs, [2]Contact{r.self.Contact, w.other.Contact})
	}
	for _, id := range slices.Sorted(maps.Keys(w.runs)) {
		for i, one := range w.runs[id] {
			if other, ok := w.cloneOf(w.runs[id], i); ok && !w.expired(one) {
				pairs = append(pairs, [2]Contact{one.Contact, other.Contact})
				break
			}
		}
	}
	return pairs
}
