// Package pagoda keeps the ring's members in a second overlay, ordered as a heap by
// bandwidth. It forms when first used, and has no timer and sends nothing until then.
//
// State belongs to vertices, and peers pass it on when they exchange them. What is said of a
// vertex is believed only from the peer that is known to hold it, so each former holder
// names its nextHolder. A parent records what each child claims, and neither leaves nor lowers
// its active bandwidth against that record. This keeps the paper's invariants 3.1 and 4.1
// under any concurrency, while an exchange involves only its two peers.
//
// The ring has a registrar for each vertex. Survivors of a crash find each other there, and
// it decides between two peers that hold one vertex, as after a partition.
package pagoda

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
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
	// Period is how often a vertex greets those above it, and registers.
	Period = 2 * time.Second
	// CallTimeout bounds a call between neighbours.
	CallTimeout = 5 * time.Second
	// MaxHops bounds a route, which can go in circles while peers move.
	MaxHops = 8 * vertex.MaxDim
	// DefaultBandwidth is a peer's unless it states one.
	DefaultBandwidth byterate.Rate = 100e6

	remembered = 256
)

// Reputation tells who has a positive score.
type Reputation interface {
	// Scored is about this peer.
	Scored() bool
	// ConfirmScore asks another peer's managers.
	ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error))
}

// Pagoda is one peer's part, used on the event loop.
type Pagoda struct {
	// OnLoss, if set, is told of a vertex whose holder has gone without handing it on.
	OnLoss func(vertex.Vertex)

	env        loop.Env
	ring       *chordadapter.Ring
	reputation Reputation
	bandwidth  byterate.Rate

	// At most one of localVertex and joiner is set, and neither before the first use.
	localVertex *localVertex
	joiner      *joiner
	// bid is the vertex for which this peer is asking its registrar.
	bid *vertex.Vertex
	// contact has had a vertex lately.
	contact *chordadapter.Member
	// forwards has this peer's last word on vertices that it has held.
	forwards *simplelru.LRU[vertex.Vertex, *pb.VertexState]
	// untold counts the neighbours that are still being told of those.
	untold int

	swapper   swapper
	registrar registrar
	bootstrap bootstrap
	departure *departure
	watchers  []func()
}

// New attaches a dormant Pagoda to a ring.
func New(env loop.Env, ring *chordadapter.Ring, reputation Reputation, bandwidth byterate.Rate) *Pagoda {
	p := &Pagoda{env: env, ring: ring, reputation: reputation, bandwidth: bandwidth, forwards: newMemory[vertex.Vertex, *pb.VertexState](remembered)}
	p.swapper = swapper{Pagoda: p, answers: newMemory[swapID, *pb.Neighbourhood](remembered)}
	p.registrar = registrar{Pagoda: p, holders: newMemory[vertex.Vertex, *chordadapter.Member](maxRegistered), crashed: newMemory[vertex.Vertex, time.Time](remembered)}
	p.bootstrap = bootstrap{Pagoda: p}
	ring.OnBroadcast(bootstrapTopic, p.bootstrap.handleBroadcast)
	ring.OnChange(p.ringChanged)
	wire.Handle(env, wire.Bootstrap, p.bootstrap.handle)
	wire.Handle(env, wire.Describe, betweenSwaps(p, p.handleLook))
	wire.Handle(env, wire.Hello, betweenSwaps(p, p.handleGreet))
	wire.Handle(env, wire.Swap, p.swapper.handle)
	wire.Handle(env, wire.Register, p.registrar.handle)
	wire.Handle(env, wire.Repair, p.handleVacancy)
	return p
}

func newMemory[K comparable, V any](size int) *simplelru.LRU[K, V] {
	memory, _ := simplelru.NewLRU[K, V](size, nil) // fails only for a size below 1
	return memory
}

// Use makes this peer take a vertex, and forms the Pagoda if nobody has.
func (p *Pagoda) Use() { p.join(0) }

// Bandwidth is what this peer says that it can send, and receive.
func (p *Pagoda) Bandwidth() byterate.Rate { return p.bandwidth }

// SetBandwidth moves the peer to its new place in the heap.
func (p *Pagoda) SetBandwidth(bandwidth byterate.Rate) {
	p.bandwidth = bandwidth
	p.Reweigh()
}

// Reweigh is for when this peer's score may have changed.
func (p *Pagoda) Reweigh() {
	if p.localVertex != nil {
		p.localVertex.alarm.Within(0)
	}
}

// OnChange registers f to run when this peer moves, or a vertex next to it is taken or vacated.
// It must do no more than set a timer.
func (p *Pagoda) OnChange(f func()) { p.watchers = append(p.watchers, f) }

func (p *Pagoda) changed() {
	for _, f := range p.watchers {
		f()
	}
}

func (p *Pagoda) ringChanged() {
	if t := p.placed(); t != nil {
		t.registration.alarm.Within(p.ring.Patience() / 4) // the registrar may be a new one
		p.bootstrap.tellSuccessor()
	}
}

// placed is nil until all of the vertex's parents have recorded it.
func (p *Pagoda) placed() *localVertex {
	if p.localVertex != nil && p.localVertex.admitted {
		return p.localVertex
	}
	return nil
}

// pause is how long to wait after so many tries in vain.
func (p *Pagoda) pause(tries int) time.Duration {
	first := max(2*p.ring.RoundTrip(), 4*time.Millisecond)
	return loop.Jitter(min(first<<min(tries, 10), max(2*p.ring.Patience(), first)), p.env.Random())
}

// member is nil for a vacant vertex, and for nonsense.
func (p *Pagoda) member(encoded []byte) *chordadapter.Member {
	m, err := p.ring.DecodeMember(encoded)
	if err != nil {
		return nil
	}
	return &m
}

func is(m *chordadapter.Member, id peer.ID) bool { return m != nil && m.ID == id }

func encode(m *chordadapter.Member) []byte {
	if m == nil {
		return nil
	}
	return m.Encode()
}

func anyOf[T any](p *Pagoda, choices []T) T { return choices[p.env.Random()%uint64(len(choices))] }
