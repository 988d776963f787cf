package pagoda

import (
	"bytes"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	bootstrapTopic = "powerring/pagoda"
	// remindEvery, in periods, makes up for a lost message.
	remindEvery = 4
)

// bootstrap brings all of the ring's members in. The founder broadcasts, and from then on
// each peer with a vertex tells its successor on the ring.
type bootstrap struct {
	*Pagoda
	told  []byte // the successor, encoded
	beats int
}

func (r *bootstrap) message() []byte {
	return wire.Encode(&pb.Bootstrap{Contact: r.ring.Self().Encode()})
}

func (r *bootstrap) tellAll() {
	_ = r.ring.Broadcast(bootstrapTopic, r.message()) // it is within the limits
}

func (r *bootstrap) tellSuccessor() {
	if next := r.ring.Successors(); len(next) > 0 && !bytes.Equal(next[0].Encode(), r.told) {
		r.told = next[0].Encode()
		r.env.Send(next[0].ID, next[0].Addrs, wire.Bootstrap, r.message())
	}
}

func (r *bootstrap) remind() {
	if r.beats++; r.beats%remindEvery == 0 {
		r.told = nil
		r.tellSuccessor()
	}
}

// handleBroadcast spreads the joins out, as only a few vertices can be taken at once.
func (r *bootstrap) handleBroadcast(payload []byte) {
	if request, err := wire.Decode[pb.Bootstrap](payload); err == nil {
		size, _ := r.ring.Size()
		span := time.Duration(size) * r.ring.RoundTrip() / 2
		r.wake(request, time.Duration(r.env.Random()%uint64(min(span, time.Minute)+1)))
	}
}

func (r *bootstrap) handle(_ peer.ID, request *pb.Bootstrap, respond wire.Responder) {
	respond.Send(nil)
	r.wake(request, 0)
}

func (r *bootstrap) wake(request *pb.Bootstrap, delay time.Duration) {
	if contact := r.member(request.Contact); contact != nil && r.localVertex == nil {
		r.contact = contact
		r.join(delay)
	}
}
