package pagoda

import (
	"cmp"
	"slices"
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
	// overdueAfter is after how many refusals a child no longer waits for heavier children, which may be lying.
	overdueAfter = 6
	maxPostponed = 1024
)

// swapHost is what a swap needs from the peer.
type swapHost interface {
	admitted() *localVertex
	moving() bool
	exchange(to vertex.Vertex, theirs *pb.Neighbourhood, partner *chordadapter.Member, delay time.Duration)
}

// swapper swaps vertices with a parent or a child, which keeps the heap in order. It is always
// the child that asks, so a peer shuffles down by telling its children how light it is.
type swapper struct {
	env        loop.Env
	ring       *chordadapter.Ring
	reputation Reputation
	host       swapHost

	// offer is this peer's own, while it awaits the answer. The parent may already have taken
	// the local vertex, so requests about that vertex are postponed until the answer comes.
	offer     *offer
	postponed []func()
	// refusals counts the offers in a row that were refused, and nextOffer backs off with it.
	refusals  int
	nextOffer loop.Deadline
	// answers makes a repeated offer harmless. It has nil for a refusal.
	answers *simplelru.LRU[swapID, *pb.Neighbourhood]
}

type swapID struct {
	from  peer.ID
	nonce uint64
}

// offer is a request to swap the local vertex for a parent's.
type offer struct {
	local   *localVertex
	parent  chordadapter.Member
	wanted  vertex.Vertex
	request []byte
	tries   int
}

func newSwapper(env loop.Env, ring *chordadapter.Ring, reputation Reputation, host swapHost) *swapper {
	s := &swapper{env: env, ring: ring, reputation: reputation, host: host, answers: newCache[swapID, *pb.Neighbourhood](cacheSize)}
	s.reset()
	return s
}

// betweenSwaps wraps a handler so that it never runs while this peer awaits the answer to an offer.
func betweenSwaps[M any](s *swapper, handler func(peer.ID, M, wire.Responder)) func(peer.ID, M, wire.Responder) {
	return func(from peer.ID, request M, respond wire.Responder) {
		switch {
		case s.offer == nil:
			handler(from, request, respond)
		case len(s.postponed) < maxPostponed:
			s.postponed = append(s.postponed, func() { handler(from, request, respond) })
		default:
			respond.Refuse(wire.ErrBusy)
		}
	}
}

// reset forgets the refusals that the peer met at its previous vertex.
func (s *swapper) reset() {
	s.refusals = 0
	s.pause(0)
}

// pause holds the next offer back.
func (s *swapper) pause(d time.Duration) { s.nextOffer = loop.NewDeadline(s.env, d) }

// shuffleUp offers the local vertex to the lightest parent, if that is lighter than this peer.
func (s *swapper) shuffleUp(local *localVertex) (offered bool) {
	parents := slices.DeleteFunc(local.held(parent), func(l *link) bool { return l.version == 0 || l.misses > 0 })
	if len(parents) == 0 || s.host.moving() {
		return false
	}
	lightest := slices.MinFunc(parents, func(a, b *link) int { return cmp.Compare(a.weight, b.weight) })
	if lightest.weight >= local.weight {
		s.refusals = 0
		return false
	}
	if !s.nextOffer.Passed() {
		local.reviewWithin(s.nextOffer.Left())
		return false
	}
	request := &pb.Swap{Offered: local.describe(), Wanted: lightest.to.Number(), Nonce: s.env.Random(), Overdue: s.refusals >= overdueAfter}
	s.offer = &offer{local: local, parent: *lightest.holder, wanted: lightest.to, request: wire.Encode(request)}
	s.sendOffer()
	return true
}

func (s *swapper) sendOffer() {
	o := s.offer
	o.tries++
	s.ring.Call(o.parent, wire.Swap, o.request, CallTimeout, wire.Reply(func(reply *pb.Neighbourhood, err error) {
		if err != nil && o.tries < maxMisses {
			s.env.After(s.ring.Patience(), s.sendOffer)
			return
		}
		s.finishOffer(reply)
	}))
}

// finishOffer keeps the local vertex if no answer has come. Should the parent have taken it
// all the same, the registrar decides between the two peers.
func (s *swapper) finishOffer(reply *pb.Neighbourhood) {
	o := s.offer
	if theirs := reply.GetOwn(); theirs != nil && theirs.Vertex == o.wanted.Number() {
		s.host.exchange(o.wanted, reply, &o.parent, 0)
	} else {
		s.pause(retryDelay(s.env, s.ring, s.refusals))
		s.refusals++
		o.local.linkTo(o.wanted).helloDue = true
		o.local.reviewWithin(0)
	}
	postponed := s.postponed
	s.offer = nil
	s.postponed = nil
	for _, handle := range postponed {
		handle()
	}
}

// handle answers a child's offer. A score is confirmed first, but only if it would lead to a swap.
func (s *swapper) handle(from peer.ID, request *pb.Swap, respond wire.Responder) {
	weight := Weight(request.Offered.GetOwn().GetWeight())
	if weight < Reputable || s.acceptable(from, request, weight) == nil {
		respond.Send(s.answer(from, request, weight))
		return
	}
	confirmScored(s.reputation, from, func(confirmed bool) {
		if !confirmed {
			weight = Weakest
		}
		respond.Send(s.answer(from, request, weight))
	})
}

// answer makes the swap and returns the state of the vertex that it gave up, or nil to refuse.
func (s *swapper) answer(from peer.ID, request *pb.Swap, weight Weight) *pb.Neighbourhood {
	id := swapID{from, request.Nonce}
	given, repeated := s.answers.Get(id)
	if repeated {
		return given
	}
	if l := s.acceptable(from, request, weight); l != nil {
		given = s.host.admitted().describe()
		// The new neighbours believe this peer only after the child has sent them its forwarding record.
		s.host.exchange(l.to, request.Offered, l.holder, 2*s.ring.RoundTrip())
	}
	s.answers.Add(id, given)
	return given
}

// acceptable returns the link to the child if this peer should swap with it, and otherwise nil.
// The child must be heavier than this peer and, unless it is overdue, no lighter than any other child.
func (s *swapper) acceptable(from peer.ID, request *pb.Swap, weight Weight) *link {
	local := s.host.admitted()
	offered := request.Offered.GetOwn()
	if local == nil || offered == nil || s.host.moving() || local.at.Number() != request.Wanted {
		return nil
	}
	if local.scoresInUse && weight < Reputable {
		weight = min(weight, Weakest)
	}
	asker := local.linkToNumber(offered.Vertex)
	if asker == nil || asker.kind != child || !is(asker.holder, from) || version(offered.Version).before(asker.version) {
		return nil
	}
	heavierChild := slices.ContainsFunc(local.held(child), func(l *link) bool { return l != asker && l.weight > weight })
	if weight <= local.weight || heavierChild && !request.Overdue {
		return nil
	}
	return asker
}
