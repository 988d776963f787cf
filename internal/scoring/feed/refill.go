package feed

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/scorer"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	refilledTopic = "powerring/refilled"
	// reofferSpacing bounds the work that such broadcasts can cause.
	reofferSpacing = time.Minute
	// inheritDelay lets the ring settle, and the neighbours supply what they have.
	inheritDelay = 10 * time.Second
)

// Refill gets lost ranges back from the scorers. A scorer may lack the last ratings before the
// loss, so it then has all peers offer their own copies again.
type Refill struct {
	env      loop.Env
	ring     *chordadapter.Ring
	scorers  *committee.Finder
	replicas *replica.Manager

	// owned is what this peer owned at the last change of the ring, and inherited what it has gained and not compared since.
	owned, inherited chordadapter.Keys
	comparing        *loop.Alarm

	running   bool
	toReoffer chordadapter.Keys
	reoffered time.Time
	alarm     *loop.Alarm
}

// NewRefill attaches a refill to a ring.
func NewRefill(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, replicas *replica.Manager) *Refill {
	r := &Refill{env: env, ring: ring, scorers: scorers, replicas: replicas}
	r.alarm = loop.NewAlarm(env, r.reoffer)
	r.comparing = loop.NewAlarm(env, r.compareInherited)
	ring.OnChange(r.ringChanged)
	ring.OnBroadcast(refilledTopic, func(payload []byte) {
		if note, err := wire.Decode[pb.Refilled](payload); err == nil {
			r.Reoffer(chordadapter.KeysFrom(note.Keys))
		}
	})
	return r
}

// Check asks the scorers for the managed keys that no neighbour has.
func (r *Refill) Check() {
	lost := r.replicas.Lost()
	if r.running || lost.Empty() {
		return
	}
	r.running = true
	r.scorers.Refresh(func(scorers committee.Committee) {
		// Each is asked for all the keys, since the one before it may have passed off an empty range as whole.
		loop.Each(scorers.Members(), 1, func(m chordadapter.Member, next func()) {
			r.replicas.Refill(m, lost, scorer.CopySource, func(error) { r.env.After(0, next) })
		}, func() {
			r.env.After(r.ring.Patience(), func() { r.running = false })
			if back := lost.Intersect(r.replicas.Full()).Intersect(r.ring.Owned()); !back.Empty() {
				_ = r.ring.Broadcast(refilledTopic, wire.Encode(&pb.Refilled{Keys: back.Bounds()})) // a few keys always fit
			}
		})
	})
}

func (r *Refill) ringChanged() {
	owned := r.ring.Owned()
	if gained := owned.Minus(r.owned); !gained.Empty() && !r.owned.Empty() {
		r.inherited = r.inherited.Union(gained)
		r.comparing.Within(inheritDelay)
	}
	r.owned = owned
}

// compareInherited is for the range of a dead peer. If its other managers have died too, the copy that
// passes for whole may be that of a peer which stopped managing the range some time ago.
func (r *Refill) compareInherited() {
	keys := r.inherited.Intersect(r.ring.Owned()).Intersect(r.replicas.Full())
	r.inherited = chordadapter.Keys{}
	if keys.Empty() {
		return
	}
	r.scorers.Get(func(scorers committee.Committee) {
		loop.Each(scorers.Members(), 1, func(m chordadapter.Member, next func()) {
			r.replicas.Refill(m, keys, scorer.CopySource, func(error) { r.env.After(0, next) })
		}, func() {})
	})
}

// maxReofferBounds keeps many scattered keys from taking memory.
const maxReofferBounds = 4096

// Reoffer submits this peer's own copies of the records with some keys again, soon.
func (r *Refill) Reoffer(keys chordadapter.Keys) {
	if keys.Empty() {
		return
	}
	r.toReoffer = r.toReoffer.Union(keys)
	if len(r.toReoffer.Bounds()) > maxReofferBounds {
		r.toReoffer = chordadapter.AllKeys()
	}
	r.alarm.Within(max(r.reoffered.Add(reofferSpacing).Sub(r.env.Now()), r.ring.Patience()))
}

func (r *Refill) reoffer() {
	r.replicas.Reoffer(r.toReoffer)
	r.toReoffer = chordadapter.Keys{}
	r.reoffered = r.env.Now()
}
