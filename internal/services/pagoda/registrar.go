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
	// headStart, in units of the ring's patience, is for how long the vertex of a peer that has
	// crashed is kept for those with a score, once any has one.
	headStart = 12
)

var (
	errNotRegistrar = errors.New("this peer is not that vertex's registrar at the moment")
	errKept         = errors.New("that vertex is kept for a peer with a positive score")
)

func keyOf(s vertex.Vertex) chordadapter.Key {
	return chordadapter.KeyOf(fmt.Sprint("pagoda/", s.Number()))
}

// registrar knows who holds the vertices whose keys this peer owns on the ring. It gives a
// vertex to a claimant only if no peer that it knows of still holds it.
type registrar struct {
	*Pagoda
	holders *simplelru.LRU[vertex.Vertex, *chordadapter.Member]
	// crashed has when a vertex's holder was found gone.
	crashed *simplelru.LRU[vertex.Vertex, time.Time]
}

func (r *registrar) handle(from peer.ID, request *pb.Register, respond wire.Responder) {
	s, ok := vertex.FromNumber(request.Vertex)
	claimant := r.member(request.Claimant)
	if !ok || !r.ring.Owned().Contains(keyOf(s)) || claimant != nil && claimant.ID != from {
		respond.Refuse(errNotRegistrar)
		return
	}
	r.trace(s, from, claimant != nil, 0, func(holder *chordadapter.Member) {
		if holder != nil || claimant == nil {
			respond.Send(&pb.VertexState{Holder: encode(holder)})
			return
		}
		r.vet(s, from, func(err error) {
			if rival, _ := r.holders.Peek(s); err != nil || rival != nil && rival.ID != from {
				respond.Refuse(errKept)
				return
			}
			r.holders.Add(s, claimant)
			respond.Send(&pb.VertexState{Holder: request.Claimant})
		})
	})
}

func (r *registrar) vet(s vertex.Vertex, claimant peer.ID, done func(error)) {
	crashed, _ := r.crashed.Peek(s)
	if t := r.localVertex; t == nil || !t.scoresInUse || r.env.Now().Sub(crashed) > headStart*r.ring.Patience() {
		done(nil)
		return
	}
	r.reputation.ConfirmScore(claimant, confirmTimeout, func(score float64, err error) {
		if err == nil && score <= 0 {
			err = errKept
		}
		done(err)
	})
}

// trace follows a vertex from nextHolder to nextHolder, until a peer says that it holds it. It gives
// nil for no holder, or none but the claimant.
func (r *registrar) trace(s vertex.Vertex, asker peer.ID, claims bool, forwarded int, done func(*chordadapter.Member)) {
	last, _ := r.holders.Get(s)
	if forwarded >= maxForwards {
		r.holders.Remove(s)
	}
	if last == nil || claims && last.ID == asker || forwarded >= maxForwards {
		done(nil)
		return
	}
	r.ring.Call(*last, wire.Describe, wire.Encode(&pb.Describe{Vertex: new(s.Number())}), CallTimeout/2, wire.Reply(func(reply *pb.Neighbourhood, _ error) {
		holder := r.member(reply.GetOwn().GetHolder())
		if is(holder, last.ID) {
			done(holder)
			return
		}
		if now, _ := r.holders.Peek(s); now == last {
			if r.holders.Add(s, holder); holder == nil && reply.GetOwn().GetVersion() == 0 {
				r.crashed.Add(s, r.env.Now())
			}
		}
		r.trace(s, asker, claims, forwarded+1, done)
	}))
}

// askRegistrar learns who holds a vertex. With a bid, that is this peer if it is no other.
func (p *Pagoda) askRegistrar(s vertex.Vertex, bid bool, done func(*chordadapter.Member, error)) {
	if bid {
		p.bid = &s
	}
	finish := func(holder *chordadapter.Member, err error) {
		if bid {
			p.bid = nil
		}
		done(holder, err)
	}
	p.ring.Lookup(keyOf(s), CallTimeout, func(at chordadapter.Location, err error) {
		if err != nil {
			finish(nil, err)
			return
		}
		p.register(at.Responder, s, bid, finish)
	})
}

func (p *Pagoda) register(with chordadapter.Member, s vertex.Vertex, claim bool, done func(*chordadapter.Member, error)) {
	request := &pb.Register{Vertex: s.Number()}
	if claim {
		request.Claimant = p.ring.Self().Encode()
	}
	p.ring.Call(with, wire.Register, wire.Encode(request), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		done(p.member(reply.GetHolder()), err)
	}))
}

// FindRoot gives the strongest peer, or nil while the root's vertex is vacant.
func (p *Pagoda) FindRoot(done func(*chordadapter.Member, error)) {
	p.askRegistrar(vertex.Root, false, done)
}

// registration keeps a localVertex known to its registrar.
type registration struct {
	*localVertex
	alarm *loop.Alarm
	with  *chordadapter.Member // nil until it has been looked up
	busy  bool
}

func (r *registration) renew() {
	if r.busy || !r.current() {
		return
	}
	if r.busy = true; r.with != nil {
		r.register(*r.with, r.Vertex, true, r.conclude)
		return
	}
	r.ring.Lookup(keyOf(r.Vertex), CallTimeout, func(at chordadapter.Location, err error) {
		if err != nil || !r.current() {
			r.conclude(nil, err)
			return
		}
		r.with = &at.Responder
		r.register(at.Responder, r.Vertex, true, r.conclude)
	})
}

func (r *registration) conclude(holder *chordadapter.Member, err error) {
	switch r.busy = false; {
	case !r.current():
	case err != nil:
		r.with = nil
		r.alarm.Within(r.ring.Patience() / 2)
	case holder != nil && holder.ID != r.env.Self() && r.swapper.offer == nil:
		log.Infow("another peer holds this one's vertex", "vertex", r.Vertex, "holder", holder.ID)
		r.release(holder, r.weight)
		r.contact = holder
		r.join(0)
	default:
		r.alarm.Within(loop.Jitter(Period, r.env.Random()))
	}
}
