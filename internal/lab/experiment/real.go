package experiment

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/realnet"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// A peer has a few files and a socket for each connection, which in a large ring
// is not to every other peer.
const filesPerPeer, mostFilesPerPeer = 4, 50

// realRing is a ring of libp2p peers on loopback, under observation.
type realRing struct {
	*realnet.Net

	mu      sync.Mutex
	reports tree // nil unless a tree is being traced
}

func startRealRing(ctx context.Context, peers int) (r *realRing, err error) {
	if err := checkOpenFiles(peers); err != nil {
		return nil, err
	}
	r = &realRing{}
	r.Net, err = realnet.Start(ctx, peers, func(env loop.Env) loop.Env { return observedEnv{env, r} })
	return r, err
}

// checkOpenFiles fails at once where a ring would fall apart minutes later.
func checkOpenFiles(peers int) error {
	need := peers * min(peers+filesPerPeer, mostFilesPerPeer)
	for range need {
		file, err := os.Open(os.DevNull)
		if err != nil {
			return fmt.Errorf("%d real peers need about %d open files: raise `ulimit -n`, or start fewer: %w", peers, need, err)
		}
		defer func() { _ = file.Close() }() // held until all are open
	}
	return nil
}

type observedEnv struct {
	loop.Env
	ring *realRing
}

func (e observedEnv) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	e.ring.observe(e.Self(), to, method, body)
	e.Env.Call(to, addrs, method, body, timeout, done)
}

func (r *realRing) observe(from, to peer.ID, method uint8, body []byte) {
	if method != wire.Report {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reports == nil {
		return
	}
	if report, err := wire.Decode[pb.Report](body); err == nil && report.Round.GetReducer() == node.CountReducer {
		r.reports[from] = to
	}
}

// inspect holds all loops still while f reads their rings.
func (r *realRing) inspect(f func([]*chordadapter.Ring)) {
	var rings []*chordadapter.Ring
	var held sync.WaitGroup
	release := make(chan struct{})
	defer close(release)
	for _, n := range r.Peers {
		rings = append(rings, n.Node.Ring)
		held.Add(1)
		n.Env.Post(func() {
			held.Done()
			<-release
		})
	}
	held.Wait()
	f(rings)
}

// rest waits until the ring is right, and no list of successors has changed its
// length for a second. It returns the members.
func (r *realRing) rest(ctx context.Context) (members []chordadapter.Member, wrong error) {
	var before, lengths []int
	for {
		before, lengths, members = lengths, nil, nil
		r.inspect(func(rings []*chordadapter.Ring) {
			wrong = simring.Check(rings)
			for _, ring := range rings {
				lengths, members = append(lengths, len(ring.Successors())), append(members, ring.Self())
			}
		})
		if wrong == nil && slices.Equal(before, lengths) {
			return members, nil
		}
		if err := pause(ctx, time.Second); err != nil {
			return nil, fmt.Errorf("the real ring did not come to rest: %w", errors.Join(wrong, err))
		}
	}
}

func (r *realRing) trace(ctx context.Context, query dat.Query) (tree, error) {
	r.takeReports(tree{})
	answered, asker := make(chan error, 1), r.Peers[0]
	query.Reducer = node.CountReducer
	asker.Env.Post(func() { asker.Node.Trees.Ask(query, askLimit, func(_ dat.Result, err error) { answered <- err }) })
	select {
	case err := <-answered:
		t := r.takeReports(nil)
		return t, errors.Join(err, t.check(len(r.Peers)))
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (r *realRing) takeReports(next tree) tree {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.reports
	r.reports = next
	return taken
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
