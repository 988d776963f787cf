// Package aggregate runs applications' reducers on the aggregation trees. A tree answers once,
// with whatever has reached its root. This package asks again until every member is counted once.
package aggregate

import (
	"math/bits"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
)

const maxTreeTimeout = 30 * time.Second

// Query names a reducer and a tree.
type Query struct {
	Reducer string
	Arg     []byte
	// Key is the rendezvous key, unless Root is set.
	Key  chordadapter.Key
	Root peer.ID
}

// Result is what reached the root.
type Result struct {
	service.Outcome
	// Exact is true if every member of the asker's ring was counted once.
	Exact bool
	Root  peer.ID
}

// Complete reports whether the result is exact, and no peer's answer is missing.
func (r Result) Complete() bool { return r.Exact && r.Failure == "" }

// Aggregator asks and answers aggregations for one peer. It is used on the event loop.
type Aggregator struct {
	env     loop.Env
	ring    *chordadapter.Ring
	client  treeClient
	roots   rootLocator
	queue   attemptQueue
	watches int
}

// New attaches an aggregator to a peer's trees.
func New(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, services *service.Registry) *Aggregator {
	trees.Register(dispatcherName, dispatcher{env.Self(), services})
	trees.Register(rootFinderName, rootFinder{ring})
	return &Aggregator{env: env, ring: ring, client: treeClient{env.Self(), ring, trees, services}, roots: rootLocator{env, ring, trees}}
}

// TreeTimeout is how long one attempt on a tree may take. If a peer is dead, the root waits
// for all of this time, so it starts short. Each failure adds a quarter, in case peers are only slow.
func TreeTimeout(ring *chordadapter.Ring, failures int) time.Duration {
	size, _ := ring.Size()
	base := 4*ring.Patience() + time.Duration(bits.Len(uint(size)))*ring.RoundTrip()
	return min(base+base*time.Duration(failures)/4, maxTreeTimeout)
}
