package pagoda

import (
	"cmp"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// overdue is after how many refusals a child no longer waits for heavier ones, which may be lying.
	overdue        = 6
	confirmTimeout = 2 * time.Second
	maxPostponed   = 1024
)

// swapper trades vertices with a parent or a child. The child always asks, so a peer shuffles
// down by telling its children how light it is.
type swapper struct {
	*Pagoda
	// offer is this peer's, while it awaits the answer. Its vertex may by then be another's,
	// so what concerns the vertex is postponed.
	offer     *offer
	postponed []func()
	// answers makes a repeated offer harmless. It has nil for a refusal.
	answers *simplelru.LRU[swapID, *pb.Neighbourhood]
}

type swapID struct {
	from  peer.ID
	nonce uint64
}

type offer struct {
	*localVertex
	parent  chordadapter.Member
	wanted  vertex.Vertex
	request []byte
	misses  int
}

func betweenSwaps[M any](p *Pagoda, handler func(peer.ID, M, wire.Responder)) func(peer.ID, M, wire.Responder) {
	return func(from peer.ID, request M, respond wire.Responder) {
		switch s := &p.swapper; {
		case s.offer == nil:
			handler(from, request, respond)
		case len(s.postponed) < maxPostponed:
			s.postponed = append(s.postponed, func() { handler(from, request, respond) })
		default:
			respond.Refuse(wire.ErrBusy)
		}
	}
}

func byWeight(a, b *link) int { return cmp.Compare(a.weight, b.weight) }

// shuffleUp offers the vertex to the lightest parent, if that is lighter than this peer.
func (t *localVertex) shuffleUp() (offered bool) {
	parents := slices.DeleteFunc(t.held(parent), func(l *link) bool { return l.version == 0 || l.misses > 0 })
	if len(parents) == 0 || t.bid != nil {
		return false
	}
	lightest := slices.MinFunc(parents, byWeight)
	if lightest.weight >= t.weight {
		t.declined = 0
		return false
	}
	if wait := t.nextOffer.Sub(t.env.Now()); wait > 0 {
		t.alarm.Within(wait)
		return false
	}
	request := &pb.Swap{Offered: t.describe(), Wanted: lightest.to.Number(), Nonce: t.env.Random(), Overdue: t.declined >= overdue}
	t.swapper.offer = &offer{localVertex: t, parent: *lightest.holder, wanted: lightest.to, request: wire.Encode(request)}
	t.swapper.offer.send()
	return true
}

// send keeps the vertex if no answer comes. Should the parent have taken it, the registrar decides.
func (o *offer) send() {
	o.ring.Call(o.parent, wire.Swap, o.request, CallTimeout, wire.Reply(func(reply *pb.Neighbourhood, err error) {
		if o.misses++; err != nil && o.misses < maxMisses {
			o.env.After(o.ring.Patience(), o.send)
			return
		}
		s := &o.swapper
		if own := reply.GetOwn(); own != nil && own.Vertex == o.wanted.Number() {
			o.exchange(o.wanted, reply, &o.parent, 0)
		} else {
			o.nextOffer, o.declined = o.env.Now().Add(o.pause(o.declined)), o.declined+1
			o.linkTo(o.wanted).due = true
			o.alarm.Within(0)
		}
		postponed := s.postponed
		s.offer, s.postponed = nil, nil
		for _, handle := range postponed {
			handle()
		}
	}))
}

func (s *swapper) handle(from peer.ID, request *pb.Swap, respond wire.Responder) {
	weight := Weight(request.Offered.GetOwn().GetWeight())
	if weight < Reputable || s.yielding(from, request, weight) == nil {
		respond.Send(s.answer(from, request, weight))
		return
	}
	s.reputation.ConfirmScore(from, confirmTimeout, func(score float64, err error) {
		if err != nil || score <= 0 {
			weight = Weakest
		}
		respond.Send(s.answer(from, request, weight))
	})
}

func (s *swapper) answer(from peer.ID, request *pb.Swap, weight Weight) *pb.Neighbourhood {
	id := swapID{from, request.Nonce}
	given, repeated := s.answers.Get(id)
	if repeated {
		return given
	}
	if l := s.yielding(from, request, weight); l != nil {
		given = l.localVertex.describe()
		// The neighbours of the child's vertex believe this peer only once the child has told them.
		l.localVertex.exchange(l.to, request.Offered, l.holder, 2*s.ring.RoundTrip())
	}
	s.answers.Add(id, given)
	return given
}

// yielding returns the link to the child if this peer is to exchange with it.
func (s *swapper) yielding(from peer.ID, request *pb.Swap, weight Weight) *link {
	t, own := s.placed(), request.Offered.GetOwn()
	if t == nil || own == nil || s.offer != nil || s.bid != nil || t.Number() != request.Wanted {
		return nil
	}
	if t.scoresInUse && weight < Reputable {
		weight = min(weight, Weakest)
	}
	children := t.held(child)
	i := slices.IndexFunc(children, func(l *link) bool { return l.to.Number() == own.Vertex && l.holder.ID == from })
	if i < 0 || weight <= t.weight || version(own.Version).before(children[i].version) ||
		!request.Overdue && slices.ContainsFunc(children, func(l *link) bool { return l != children[i] && l.weight > weight }) {
		return nil
	}
	return children[i]
}

func (t *localVertex) describe() *pb.Neighbourhood {
	all := &pb.Neighbourhood{Own: t.statement()}
	for _, l := range t.links {
		if l.holder != nil {
			said := l.message(l.to, l.holder.Encode(), l.version)
			said.Seen = uint64(l.seen)
			all.Neighbours = append(all.Neighbours, said)
		}
	}
	return all
}

// exchange gives this vertex to a partner, and takes that one's with all its state.
func (t *localVertex) exchange(to vertex.Vertex, theirs *pb.Neighbourhood, partner *chordadapter.Member, quiet time.Duration) {
	weight := t.weight
	t.release(partner, Weight(theirs.Own.Weight))
	next := t.take(to)
	next.weights, next.version = weightsOf(theirs.Own), version(theirs.Own.Version)+1
	next.weight, next.forParents, next.forChildren = weight, next.version, next.version
	next.nextOffer = t.env.Now().Add(quiet)
	for _, said := range theirs.Neighbours {
		neighbour, _ := vertex.FromNumber(said.Vertex) // what is no vertex is no neighbour either
		if l := next.linkTo(neighbour); l != nil {
			l.holder, l.weights, l.version, l.seen = t.member(said.Holder), weightsOf(said), version(said.Version), version(said.Seen)
			l.heard = t.env.Now()
			l.wait(quiet)
		}
	}
	l := next.linkTo(t.Vertex)
	l.holder, l.weights, l.version, l.seen = partner, t.weights, t.version+1, next.version
	next.admit(t.ring.Patience()) // by when it may have moved on
}
