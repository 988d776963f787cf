// Package aggregate runs applications' reducers on the trees. Where a tree answers
// once, with whatever has reached its root, this asks until every member is counted once.
package aggregate

import (
	"math/bits"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// dispatcherName is the one reducer, as the trees see it, that carries all the applications'.
	dispatcherName = "application"
	maxTreeTimeout = 30 * time.Second
)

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

// Aggregator is one peer's part, used on the event loop.
type Aggregator struct {
	env      loop.Env
	ring     *chordadapter.Ring
	trees    *dat.Trees
	services *service.Registry

	asking  int
	queue   []*asking
	watches int
}

// New attaches an aggregator to a peer's trees.
func New(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, services *service.Registry) *Aggregator {
	a := &Aggregator{env: env, ring: ring, trees: trees, services: services}
	trees.Register(dispatcherName, dispatcher{a})
	trees.Register(rootFinderName, rootFinder{ring})
	return a
}

// TreeTimeout is how long to give a tree. A dead peer makes the root wait it out,
// so it starts short; it grows with failures in case peers are merely slow.
func TreeTimeout(ring *chordadapter.Ring, failures int) time.Duration {
	size, _ := ring.Size()
	base := 4*ring.Patience() + time.Duration(bits.Len(uint(size)))*ring.RoundTrip()
	return min(base+base*time.Duration(failures)/4, maxTreeTimeout)
}

func (a *Aggregator) check(query Query) error {
	if !a.services.HasReducer(query.Reducer) {
		return errkind.Invalid("this peer has no reducer %q: register it here too, to merge the last answers", query.Reducer)
	}
	return service.CheckData("argument", query.Arg)
}

func (a *Aggregator) treeQuery(query Query, nonce uint64, timeout time.Duration) dat.Query {
	question := &pb.Question{Reducer: query.Reducer, Arg: query.Arg, Asker: []byte(a.env.Self()), Nonce: nonce, TimeoutMs: service.Millis(timeout)}
	return dat.Query{Key: query.Key, Reducer: dispatcherName, Arg: wire.Encode(question)}
}

func (a *Aggregator) resultOf(query Query, from dat.Result) (Result, error) {
	replies, err := wire.Decode[pb.Replies](from.Value)
	if err != nil {
		return Result{}, err
	}
	// After a partition, a lookup can lead into a ring that is whole without this peer.
	return Result{a.services.Conclude(query.Reducer, query.Arg, replies), from.Exact && replies.Asker, from.Root}, nil
}

type dispatcher struct{ *Aggregator }

// Local is never called, as the trees prefer Start.
func (dispatcher) Local([]byte) ([]byte, error) { return nil, nil }

func (d dispatcher) Start(arg []byte, done func([]byte, error)) {
	question, err := wire.Decode[pb.Question](arg)
	if err != nil {
		done(nil, err)
		return
	}
	asker := peer.ID(question.Asker[:min(len(question.Asker), 64)])
	var id service.CallID
	if question.Nonce != 0 {
		id = service.CallID{Method: wire.Collect, From: asker, Nonce: question.Nonce}
	}
	request := service.Request{Name: question.Reducer, Data: question.Arg, Timeout: service.Duration(question.TimeoutMs)}
	d.services.Contribute(id, request, func(own *pb.Replies) {
		done(wire.Encode(d.services.Merge("", nil, own, &pb.Replies{Asker: asker == d.env.Self()})), nil)
	})
}

func (d dispatcher) Merge(arg, a, b []byte) ([]byte, error) {
	question, err := wire.Decode[pb.Question](arg)
	if err != nil {
		return nil, err
	}
	return wire.Merge(a, b, func(x, y *pb.Replies) *pb.Replies { return d.services.Merge(question.Reducer, question.Arg, x, y) })
}
