package pagoda

import (
	"bytes"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	rouseTopic = "powerring/pagoda"
	// remindEvery, in periods, makes up for a lost message.
	remindEvery = 4
)

// rousing brings all of the ring's members in. The founder broadcasts, and from then on
// each peer with a seat tells its successor on the ring.
type rousing struct {
	*Pagoda
	told  []byte // the successor, encoded
	beats int
}

func (r *rousing) message() []byte { return wire.Encode(&pb.Rouse{Contact: r.ring.Self().Encode()}) }

func (r *rousing) tellAll() {
	_ = r.ring.Broadcast(rouseTopic, r.message()) // it is within the limits
}

func (r *rousing) tellSuccessor() {
	if next := r.ring.Successors(); len(next) > 0 && !bytes.Equal(next[0].Encode(), r.told) {
		r.told = next[0].Encode()
		r.env.Send(next[0].ID, next[0].Addrs, wire.Rouse, r.message())
	}
}

func (r *rousing) remind() {
	if r.beats++; r.beats%remindEvery == 0 {
		r.told = nil
		r.tellSuccessor()
	}
}

// handleBroadcast spreads the joins out, as only a few seats can be taken at once.
func (r *rousing) handleBroadcast(payload []byte) {
	if rouse, err := wire.Decode[pb.Rouse](payload); err == nil {
		size, _ := r.ring.Size()
		span := time.Duration(size) * r.ring.RoundTrip() / 2
		r.wake(rouse, time.Duration(r.env.Random()%uint64(min(span, time.Minute)+1)))
	}
}

func (r *rousing) handle(_ peer.ID, rouse *pb.Rouse, respond wire.Responder) {
	respond.Send(nil)
	r.wake(rouse, 0)
}

func (r *rousing) wake(rouse *pb.Rouse, delay time.Duration) {
	if contact := r.member(rouse.Contact); contact != nil && r.tenure == nil {
		r.contact = contact
		r.join(delay)
	}
}
