package dat

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const topic = "powerring/dat"

// Env is what trees need from the event loop, beside the ring.
type Env interface {
	Now() time.Time
	After(d time.Duration, f func()) (cancel func())
	Random() uint64
	Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func(reply []byte, err error))
	Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte)))
}

// Reducer defines an aggregate. Arg is the query's argument. Both methods run on
// the event loop, and see bytes that other peers sent.
type Reducer interface {
	// Local returns this peer's value. On an error the peer is left out.
	Local(arg []byte) ([]byte, error)
	// Merge combines two values. It must be associative and commutative.
	Merge(arg, a, b []byte) ([]byte, error)
}

// Finisher is a Reducer that can tell from a value alone that hearing from more
// peers would not change it. The root then answers without waiting for them.
type Finisher interface {
	Reducer
	Finished(arg, value []byte) bool
}

// Starter is a Reducer whose local value takes time. The trees call Start in place of
// Local, and it calls done once, on the event loop, sooner or later.
type Starter interface {
	Reducer
	Start(arg []byte, done func(value []byte, err error))
}

// Query names a tree and what to compute on it.
type Query struct {
	// Key is the rendezvous key. Its successor is the root.
	Key chordadapter.Key
	// Reducer is a name that every peer has registered.
	Reducer string
	// Arg is at most 512 KiB.
	Arg []byte
	// Basic selects plain finger routes. They give peers near the root about
	// log n children, where the default, balanced routing, gives a constant.
	Basic bool
	// NoFailover lets no peer stand in for a failed parent or root. No peer is
	// then counted twice, but all below a failed one are left out.
	NoFailover bool
}

// root picks the root from a lookup of the key.
func (q Query) root(at chordadapter.Location) chordadapter.Member {
	if q.NoFailover {
		return at.Managers[0]
	}
	return at.Responder
}

// Result is what reached the root.
type Result struct {
	// Value is nil if no peer contributed.
	Value []byte
	// Peers counts the contributions.
	Peers int
	// Exact is true if every member of the ring was counted exactly once.
	Exact bool
	Root  peer.ID
}

// Trees is one peer's part in all trees of a ring.
type Trees struct {
	env      Env
	ring     *chordadapter.Ring
	reducers map[string]Reducer
	rounds   *rounds
	upcoming map[uint64]func() // cancels the next round of a continuous aggregation
}

// New attaches trees to a ring.
func New(env Env, ring *chordadapter.Ring) *Trees {
	t := &Trees{env: env, ring: ring, reducers: map[string]Reducer{}, rounds: newRounds(), upcoming: map[uint64]func(){}}
	ring.OnBroadcast(topic, func(payload []byte) {
		if request, err := wire.Decode[pb.Round](payload); err == nil {
			_, _ = t.begin(request) // a peer that cannot take part is missed by the root's count
		}
	})
	wire.Handle(env, wire.Report, t.handleReport)
	wire.Handle(env, wire.Collect, t.handleCollect)
	return t
}

// Register names a reducer. Every peer must register it under the same name.
func (t *Trees) Register(name string, reducer Reducer) { t.reducers[name] = reducer }
