package lifesign

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// batchSigns take a manager a few milliseconds to verify.
	batchSigns = 64
	// batchSpacing gathers the signs of a busy gateway into few messages.
	batchSpacing  = 250 * time.Millisecond
	locateTimeout = 5 * time.Second
)

// Forwarder takes a gateway's signs to their clients' managers. A loss is made good by the next sign, or by another gateway.
type Forwarder struct {
	env   loop.Env
	ring  *chordadapter.Ring
	alarm *loop.Alarm
	// pending has each client's latest sign, or nil if it has gone.
	pending map[peer.ID][]byte
	sending bool
	sent    time.Time
}

// NewForwarder returns an idle forwarder.
func NewForwarder(env loop.Env, ring *chordadapter.Ring) *Forwarder {
	f := &Forwarder{env: env, ring: ring, pending: map[peer.ID][]byte{}}
	f.alarm = loop.NewAlarm(env, f.flush)
	return f
}

// Forward passes a client's sign on. With nil it says that the client has gone.
func (f *Forwarder) Forward(client peer.ID, sign []byte) {
	f.pending[client] = sign
	f.alarm.Within(max(f.sent.Add(batchSpacing).Sub(f.env.Now()), 0))
}

func (f *Forwarder) flush() {
	if f.sending {
		f.alarm.Within(batchSpacing)
		return
	}
	pending, clients := f.pending, slices.Sorted(maps.Keys(f.pending))
	f.pending = map[peer.ID][]byte{}
	f.sending = true
	keys, bounds := make([]chordadapter.Key, len(clients)), []uint64{}
	for i, id := range clients {
		keys[i] = chordadapter.KeyOf(id.String())
		bounds = append(bounds, uint64(keys[i]), uint64(keys[i]))
	}
	f.ring.Locate(chordadapter.KeysFrom(bounds), locateTimeout, func(ranges []chordadapter.Location) {
		f.sending = false
		f.sent = f.env.Now()
		for _, at := range ranges {
			var here []peer.ID
			for i, id := range clients {
				if at.Keys.Contains(keys[i]) {
					here = append(here, id)
				}
			}
			for part := range slices.Chunk(here, batchSigns) {
				f.send(at.Managers, part, pending)
			}
		}
	})
}

func (f *Forwarder) send(managers []chordadapter.Member, clients []peer.ID, signs map[peer.ID][]byte) {
	batch := &pb.LifeSigns{}
	for _, id := range clients {
		if sign := signs[id]; sign != nil {
			batch.Signs = append(batch.Signs, sign)
		} else {
			batch.Gone = append(batch.Gone, []byte(id))
		}
	}
	body := wire.Encode(batch)
	for _, m := range managers {
		f.env.Send(m.ID, m.Addrs, wire.LifeSigns, body)
	}
}
