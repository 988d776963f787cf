package pagoda

import (
	"bytes"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	bootstrapTopic = "powerring/pagoda"
	// repeatEvery is after how many periods the successor is told again, in case a message was lost.
	repeatEvery = 4
)

// bootstrap tells the ring's members that the Pagoda is in use, so that all join it. The first
// peer broadcasts that. From then on each peer in the Pagoda tells its successor on the ring.
type bootstrap struct {
	env  loop.Env
	ring *chordadapter.Ring
	// onContact is given a peer that is in the Pagoda, and how long to wait before joining.
	onContact func(contact *chordadapter.Member, delay time.Duration)

	told    []byte // the successor that was told last, encoded
	periods int
}

func (b *bootstrap) message() []byte {
	return wire.Encode(&pb.Bootstrap{Contact: b.ring.Self().Encode()})
}

func (b *bootstrap) tellAll() {
	_ = b.ring.Broadcast(bootstrapTopic, b.message()) // it fails only for a topic or payload that is too long
}

func (b *bootstrap) tellSuccessor() {
	if next := b.ring.Successors(); len(next) > 0 && !bytes.Equal(next[0].Encode(), b.told) {
		b.told = next[0].Encode()
		b.env.Send(next[0].ID, next[0].Addrs, wire.Bootstrap, b.message())
	}
}

// tick is called once a period.
func (b *bootstrap) tick() {
	b.periods++
	if b.periods%repeatEvery == 0 {
		b.told = nil
		b.tellSuccessor()
	}
}

// handleBroadcast spreads the joins over time, since only a few vertices can be taken at once.
func (b *bootstrap) handleBroadcast(payload []byte) {
	if request, err := wire.Decode[pb.Bootstrap](payload); err == nil {
		size, _ := b.ring.Size() // an estimate will do
		span := min(time.Duration(size)*b.ring.RoundTrip()/2, time.Minute)
		b.accept(request, time.Duration(b.env.Random()%uint64(span+1)))
	}
}

func (b *bootstrap) handle(_ peer.ID, request *pb.Bootstrap, respond wire.Responder) {
	respond.Send(nil)
	b.accept(request, 0)
}

func (b *bootstrap) accept(request *pb.Bootstrap, delay time.Duration) {
	if contact := decodeMember(b.ring, request.Contact); contact != nil {
		b.onContact(contact, delay)
	}
}
