package released

import (
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// A census calls every member that is not known to be upgraded, so a large ring takes it rarely.
	smallRingPeriod = 2 * time.Second
	largeRingPeriod = 10 * time.Minute
	// demandedPeriod is how old a large ring's census may be when somebody asks for it.
	demandedPeriod = 30 * time.Second
	callsAtOnce    = 64
	maxCounted     = 1 << 16
	// absenceTime is how long a member that has left before its upgrade is expected back.
	absenceTime = 24 * time.Hour
)

// Census finds the members that still run the first release.
type Census struct {
	env  loop.Env
	ring *chordadapter.Ring

	released []peer.ID // sorted
	upgraded map[peer.ID]bool
	// lastSeen has the peers that have run the first release, and have not been seen to be upgraded since.
	lastSeen map[peer.ID]time.Time
	// whole is set if the last census has found every member upgraded.
	whole   bool
	taken   time.Time
	waiting []func()
}

func newCensus(env loop.Env, ring *chordadapter.Ring) *Census {
	return &Census{env: env, ring: ring, upgraded: map[peer.ID]bool{}, lastSeen: map[peer.ID]time.Time{}}
}

// Released lists the members that are known to run the first release.
func (c *Census) Released() []peer.ID { return c.released }

// clean reports whether every member is known to be upgraded, and no other is expected back.
func (c *Census) clean() bool { return c.whole && len(c.lastSeen) == 0 }

func (c *Census) see(id peer.ID) {
	if _, known := c.lastSeen[id]; known || len(c.lastSeen) < maxCounted {
		c.lastSeen[id] = c.env.Now()
	}
}

// Note adds a member that has shown its release by itself.
func (c *Census) Note(id peer.ID) {
	if i, listed := slices.BinarySearch(c.released, id); !listed && len(c.released) < maxCounted {
		c.released = slices.Insert(slices.Clone(c.released), i, id)
		c.see(id)
		delete(c.upgraded, id)
	}
}

// take counts again, unless the last census is recent. Demanded is for a user's question.
func (c *Census) take(demanded bool, done func()) {
	period := largeRingPeriod
	if _, small := c.ring.Size(); small {
		period = smallRingPeriod
	} else if demanded {
		period = demandedPeriod
	}
	switch {
	case c.env.Now().Sub(c.taken) < period || !c.ring.Connected() || c.ring.IsClient() && !demanded || len(c.waiting) > callsAtOnce:
		c.env.After(0, done)
	case len(c.waiting) > 0:
		c.waiting = append(c.waiting, done)
	default:
		c.waiting = []func(){done}
		c.ring.Locate(chordadapter.AllKeys(), callTimeout, c.count)
	}
}

func (c *Census) count(ranges []chordadapter.Location) {
	var released []peer.ID
	var covered chordadapter.Keys
	upgraded := map[peer.ID]bool{}
	loop.Each(ranges, callsAtOnce, func(at chordadapter.Location, next func()) {
		m := at.Managers[0]
		conclude := func(err error) {
			switch {
			case err == nil:
				upgraded[m.ID] = true
				delete(c.lastSeen, m.ID)
				covered = covered.Union(at.Keys)
			case errors.Is(err, wire.ErrUnknown) || slices.Contains(c.released, m.ID):
				released = append(released, m.ID)
				c.see(m.ID)
			}
			next()
		}
		if c.upgraded[m.ID] {
			c.env.After(0, func() { conclude(nil) })
			return
		}
		// No epoch is later than this one, so the reply has no bulletin.
		c.ring.Call(m, wire.Latest, wire.Encode(&pb.Latest{Epoch: math.MaxUint64}), gossipPeriod, func(reply []byte, err error) { conclude(wire.Verdict(reply, err)) })
	}, func() {
		slices.Sort(released)
		c.released = slices.Compact(released)
		c.upgraded = upgraded
		c.whole = covered.Whole()
		c.taken = c.env.Now()
		maps.DeleteFunc(c.lastSeen, func(_ peer.ID, seen time.Time) bool { return c.taken.Sub(seen) > absenceTime })
		waiting := c.waiting
		c.waiting = nil
		for _, done := range waiting {
			done()
		}
	})
}
