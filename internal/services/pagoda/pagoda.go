// Package pagoda keeps the ring's members in a second overlay, ordered as a heap by
// bandwidth. It forms when first used, and has no timer and sends nothing until then.
//
// Each peer holds one vertex of a fixed graph (package vertex). State belongs to the vertex:
// two peers that swap vertices swap that state too. A peer believes news of a neighbouring
// vertex only from the peer that it knows to hold it, so each former holder keeps a
// forwarding record that names the next one.
//
// A parent records the active bandwidth that each child requests. It does not leave while it
// has children, and does not lower its own active bandwidth below what they may be using. This
// keeps the paper's invariants 3.1 and 4.1 at every instant, though a swap involves only two peers.
//
// Each vertex has a registrar on the ring, which knows its holder. Peers find each other there
// after a crash, and it decides between two peers that hold one vertex, as after a partition.
package pagoda

import (
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/pagoda")

const (
	// Period is how often a peer sends a hello to the vertices above it, and renews its registration.
	Period = 2 * time.Second
	// CallTimeout bounds a call between neighbours.
	CallTimeout = 5 * time.Second
	// MaxHops bounds a route, which can go in circles while peers move.
	MaxHops = 8 * vertex.MaxDim
	// DefaultBandwidth is used for a peer that states none.
	DefaultBandwidth byterate.Rate = 100e6

	confirmTimeout = 2 * time.Second
)

// Reputation tells which peers have a positive score.
type Reputation interface {
	// Scored reports whether this peer has one.
	Scored() bool
	// ConfirmScore asks another peer's managers for its score.
	ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error))
}

// Pagoda is one peer's part of the overlay, used on the event loop. It owns the vertex that
// the peer holds. The protocols that it is made of only ask it for a move (see lifecycle.go).
type Pagoda struct {
	// OnLoss, if set, is told of a vertex whose holder has gone without handing it over.
	OnLoss func(vertex.Vertex)

	env        loop.Env
	ring       *chordadapter.Ring
	reputation Reputation
	bandwidth  byterate.Rate
	watchers   []func()

	// local and registration are nil while the peer holds no vertex.
	local        *localVertex
	registration *registration
	// departure is nil until Leave is called.
	departure *departure

	registry  *registryClient
	forwarder *forwarder
	bootstrap *bootstrap
	joiner    *joiner
	swapper   *swapper
	repairer  *repairer
}

// New attaches a Pagoda to a ring. It stays idle until some peer uses it.
func New(env loop.Env, ring *chordadapter.Ring, reputation Reputation, bandwidth byterate.Rate) *Pagoda {
	p := &Pagoda{env: env, ring: ring, reputation: reputation, bandwidth: bandwidth}
	p.registry = &registryClient{ring: ring}
	p.forwarder = newForwarder(env, ring, p.finishDeparture)
	p.bootstrap = &bootstrap{env: env, ring: ring, onContact: p.joinThrough}
	p.joiner = &joiner{env: env, ring: ring, registry: p.registry, host: p}
	p.swapper = newSwapper(env, ring, reputation, p)
	p.repairer = &repairer{env: env, reputation: reputation, registry: p.registry, host: p}
	registrar := newRegistrar(env, ring, reputation, p.scoresInUse)

	ring.OnBroadcast(bootstrapTopic, p.bootstrap.handleBroadcast)
	ring.OnChange(p.ringChanged)
	wire.Handle(env, wire.Bootstrap, p.bootstrap.handle)
	wire.Handle(env, wire.Describe, betweenSwaps(p.swapper, p.handleDescribe))
	wire.Handle(env, wire.Hello, betweenSwaps(p.swapper, p.handleHello))
	wire.Handle(env, wire.Swap, p.swapper.handle)
	wire.Handle(env, wire.Register, registrar.handle)
	wire.Handle(env, wire.Repair, p.repairer.handle)
	return p
}

// Use makes this peer join the Pagoda, and forms it if nobody has.
func (p *Pagoda) Use() { p.join(0) }

// Bandwidth is what this peer says that it can send, and receive.
func (p *Pagoda) Bandwidth() byterate.Rate { return p.bandwidth }

// SetBandwidth moves the peer to its new place in the heap.
func (p *Pagoda) SetBandwidth(bandwidth byterate.Rate) {
	p.bandwidth = bandwidth
	p.Reweigh()
}

// Reweigh must be called when this peer's score may have changed.
func (p *Pagoda) Reweigh() {
	if p.local != nil {
		p.local.reviewWithin(0)
	}
}

// Suspect checks now, and not at the next period, on a neighbour that has failed a call.
func (p *Pagoda) Suspect(id peer.ID) {
	if local := p.admitted(); local != nil {
		local.suspect(id)
	}
}

// FindRoot gives the strongest peer, or nil while the root is vacant.
func (p *Pagoda) FindRoot(done func(*chordadapter.Member, error)) {
	p.registry.lookup(vertex.Root, done)
}

// OnChange registers f to run when this peer moves, or a vertex next to it is taken or vacated.
// The move may be only half done, so f must do no more than set a timer.
func (p *Pagoda) OnChange(f func()) { p.watchers = append(p.watchers, f) }

func (p *Pagoda) changed() {
	for _, f := range p.watchers {
		f()
	}
}

func (p *Pagoda) lost(v vertex.Vertex) {
	if p.OnLoss != nil {
		p.OnLoss(v)
	}
}

func (p *Pagoda) ringChanged() {
	if p.admitted() != nil {
		p.registration.renewWithin(p.ring.Patience() / 4) // the registrar may be a new one
		p.bootstrap.tellSuccessor()
	}
}

func (p *Pagoda) handleHello(from peer.ID, hello *pb.Hello, respond wire.Responder) {
	if p.local == nil || p.local.at.Number() != hello.To {
		respond.Send(p.forwarder.lookup(hello.To))
		return
	}
	respond.Send(p.local.answerHello(from, hello.From))
}

func (p *Pagoda) handleDescribe(_ peer.ID, request *pb.Describe, respond wire.Responder) {
	switch local := p.admitted(); {
	case request.Vertex == nil && local == nil:
		respond.Send(nil)
	case request.Vertex == nil:
		respond.Send(local.describe())
	case local != nil && local.at.Number() == *request.Vertex, p.registry.isClaiming(*request.Vertex):
		respond.Send(&pb.Neighbourhood{Own: &pb.VertexState{Holder: p.ring.Self().Encode()}})
	default:
		respond.Send(&pb.Neighbourhood{Own: p.forwarder.lookup(*request.Vertex)})
	}
}
