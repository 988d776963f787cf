package released

import (
	"errors"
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
	smallRingPeriod, largeRingPeriod = 2 * time.Second, 10 * time.Minute
	// demandedPeriod is how old a large ring's census may be when somebody asks for it.
	demandedPeriod = 30 * time.Second
	callsAtOnce    = 64
	maxCounted     = 1 << 16
)

// Census finds the members that still run the first release.
type Census struct {
	env  loop.Env
	ring *chordadapter.Ring

	released []peer.ID // sorted
	upgraded map[peer.ID]bool
	// clean is set if the last census has heard from every member, and found none.
	clean   bool
	taken   time.Time
	waiting []func()
}

// NewCensus returns a census that has not been taken.
func NewCensus(env loop.Env, ring *chordadapter.Ring) *Census {
	return &Census{env: env, ring: ring, upgraded: map[peer.ID]bool{}}
}

// Released lists the members that are known to run the first release.
func (c *Census) Released() []peer.ID { return c.released }

// Clean reports whether every member is known to be upgraded.
func (c *Census) Clean() bool { return c.clean }

// Note adds a member that has shown its release by itself.
func (c *Census) Note(id peer.ID) {
	if i, listed := slices.BinarySearch(c.released, id); !listed && len(c.released) < maxCounted {
		c.released = slices.Insert(slices.Clone(c.released), i, id)
		c.clean = false
		delete(c.upgraded, id)
	}
}

// Take counts again, unless the last census is recent. Demanded is for a user's question.
func (c *Census) Take(demanded bool, done func()) {
	period := largeRingPeriod
	if _, small := c.ring.Size(); small {
		period = smallRingPeriod
	} else if demanded {
		period = demandedPeriod
	}
	switch {
	case c.env.Now().Sub(c.taken) < period || !c.ring.Joined() || len(c.waiting) > callsAtOnce:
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
				covered = covered.Union(at.Keys)
			case errors.Is(err, wire.ErrUnknown) || slices.Contains(c.released, m.ID):
				released = append(released, m.ID)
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
		c.released, c.upgraded, c.clean, c.taken = slices.Compact(released), upgraded, covered.Whole(), c.env.Now()
		waiting := c.waiting
		c.waiting = nil
		for _, done := range waiting {
			done()
		}
	})
}
