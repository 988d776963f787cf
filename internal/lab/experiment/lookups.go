package experiment

import (
	"cmp"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// onLookup shows f every hop of a lookup, those of the ring's upkeep included.
func (o *overlay) onLookup(f func(sought chordadapter.Key, to peer.ID)) {
	o.onRequest(func(m sim.Message) {
		if m.Method != wire.Lookup {
			return
		}
		if request, err := wire.Decode[pb.Lookup](m.Body); err == nil {
			f(chordadapter.Key(request.Key), m.To)
		}
	})
}

// lookUp has each asker look up its key, all at once, and returns their times.
func (o *overlay) lookUp(askers []*simring.Peer, keys []chordadapter.Key) (times []time.Duration, err error) {
	start := o.World.Elapsed()
	for i, asker := range askers {
		asker.Ring.Lookup(keys[i], askLimit, func(_ chordadapter.Location, failure error) {
			times, err = append(times, o.World.Elapsed()-start), cmp.Or(err, failure)
		})
	}
	if !o.World.RunUntil(askLimit, func() bool { return len(times) == len(askers) }) {
		return nil, errUnanswered
	}
	return times, err
}
