package pagoda

import (
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxRegistered = 4096
	// reservedPatience is how long, in units of the ring's patience, only a peer with a positive
	// score can claim the vertex of one that has crashed. It applies once any peer has a score.
	reservedPatience = 12
)

var (
	errNotRegistrar = errors.New("this peer is not that vertex's registrar at the moment")
	errReserved     = errors.New("that vertex is kept for a peer with a positive score")
)

// keyOf gives a vertex's key on the ring. The owner of that key is its registrar.
func keyOf(v vertex.Vertex) chordadapter.Key {
	return chordadapter.KeyOf(fmt.Sprint("pagoda/", v.Number()))
}

// registrar knows who holds the vertices whose keys this peer owns on the ring. It gives a
// vertex to a claimant only if no peer that it knows of still holds it.
type registrar struct {
	clock       loop.Clock
	ring        *chordadapter.Ring
	reputation  Reputation
	scoresInUse func() bool

	holders *simplelru.LRU[vertex.Vertex, *chordadapter.Member]
	// crashed has the time at which a vertex's holder was found to be gone.
	crashed *simplelru.LRU[vertex.Vertex, time.Time]
}

func newRegistrar(clock loop.Clock, ring *chordadapter.Ring, reputation Reputation, scoresInUse func() bool) *registrar {
	return &registrar{
		clock: clock, ring: ring, reputation: reputation, scoresInUse: scoresInUse,
		holders: newCache[vertex.Vertex, *chordadapter.Member](maxRegistered),
		crashed: newCache[vertex.Vertex, time.Time](cacheSize),
	}
}

func (r *registrar) handle(from peer.ID, request *pb.Register, respond wire.Responder) {
	v, ok := vertex.FromNumber(request.Vertex)
	claimant := decodeMember(r.ring, request.Claimant)
	if !ok || !r.ring.Owned().Contains(keyOf(v)) || claimant != nil && claimant.ID != from {
		respond.Refuse(errNotRegistrar)
		return
	}
	r.findHolder(v, claimant, 0, func(holder *chordadapter.Member) {
		if holder != nil || claimant == nil {
			respond.Send(&pb.VertexState{Holder: encodeMember(holder)})
			return
		}
		r.checkEligible(v, from, func(eligible bool) {
			if rival, _ := r.holders.Peek(v); !eligible || rival != nil && rival.ID != from {
				respond.Refuse(errReserved)
				return
			}
			r.holders.Add(v, claimant)
			respond.Send(&pb.VertexState{Holder: request.Claimant})
		})
	})
}

func (r *registrar) checkEligible(v vertex.Vertex, claimant peer.ID, done func(bool)) {
	crashed, _ := r.crashed.Peek(v)
	if !r.scoresInUse() || r.clock.Now().Sub(crashed) > reservedPatience*r.ring.Patience() {
		done(true)
		return
	}
	confirmScored(r.reputation, claimant, done)
}

// findHolder follows forwarding records from the registered holder, until a peer says that it
// holds the vertex. It gives nil if there is no holder, or none but the claimant.
func (r *registrar) findHolder(v vertex.Vertex, claimant *chordadapter.Member, forwards int, done func(*chordadapter.Member)) {
	last, _ := r.holders.Get(v)
	if forwards >= maxForwards {
		r.holders.Remove(v)
	}
	if last == nil || is(claimant, last.ID) || forwards >= maxForwards {
		done(nil)
		return
	}
	r.ring.Call(*last, wire.Describe, wire.Encode(&pb.Describe{Vertex: new(v.Number())}), CallTimeout/2, wire.Reply(func(reply *pb.Neighbourhood, _ error) {
		holder := decodeMember(r.ring, reply.GetOwn().GetHolder())
		if is(holder, last.ID) {
			done(holder)
			return
		}
		if current, _ := r.holders.Peek(v); current == last { // or else another request has got further
			r.holders.Add(v, holder)
			if holder == nil && reply.GetOwn().GetVersion() == 0 {
				r.crashed.Add(v, r.clock.Now())
			}
		}
		r.findHolder(v, claimant, forwards+1, done)
	}))
}
