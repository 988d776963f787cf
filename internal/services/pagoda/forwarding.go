package pagoda

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// forwarder keeps a forwarding record for each vertex that this peer has left, and sends it
// to that vertex's neighbours. The record names the next holder, or says that there is none.
type forwarder struct {
	env     loop.Env
	ring    *chordadapter.Ring
	records *simplelru.LRU[vertex.Vertex, *pb.VertexState]
	// undelivered counts the notices that are under way, and onDelivery runs as each ends.
	undelivered int
	onDelivery  func()
}

// notice is a forwarding record on its way to one neighbouring vertex, whose holder may change too.
type notice struct {
	record            *pb.VertexState
	to                vertex.Vertex
	holder            chordadapter.Member
	retries, forwards int
}

func newForwarder(env loop.Env, ring *chordadapter.Ring, onDelivery func()) *forwarder {
	return &forwarder{env: env, ring: ring, records: newCache[vertex.Vertex, *pb.VertexState](cacheSize), onDelivery: onDelivery}
}

func (f *forwarder) remember(v vertex.Vertex, record *pb.VertexState) { f.records.Add(v, record) }

func (f *forwarder) forget(v vertex.Vertex) { f.records.Remove(v) }

// lookup gives a record with version 0 if this peer knows nothing of the vertex.
func (f *forwarder) lookup(number uint64) *pb.VertexState {
	v, _ := vertex.FromNumber(number) // an invalid number has no record
	if record, ok := f.records.Peek(v); ok {
		return record
	}
	return &pb.VertexState{Vertex: number}
}

func (f *forwarder) idle() bool { return f.undelivered == 0 }

func (f *forwarder) notify(record *pb.VertexState, to vertex.Vertex, holder chordadapter.Member) {
	f.undelivered++
	f.send(&notice{record: record, to: to, holder: holder})
}

func (f *forwarder) send(n *notice) {
	f.ring.Call(n.holder, wire.Hello, wire.Encode(&pb.Hello{From: n.record, To: n.to.Number()}), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		holder := decodeMember(f.ring, reply.GetHolder())
		recorded := is(holder, n.holder.ID) && !version(reply.Seen).before(version(n.record.Version))
		switch {
		case recorded, err == nil && holder == nil, n.retries+1 >= maxMisses, n.forwards >= maxForwards:
			f.undelivered--
			f.onDelivery()
		case err == nil && holder.ID != n.holder.ID:
			n.holder = *holder
			n.forwards++
			f.send(n)
		default: // the neighbour may not yet know that this peer held the vertex
			f.env.After(retryDelay(f.env, f.ring, n.retries), func() { f.send(n) })
			n.retries++
		}
	}))
}
