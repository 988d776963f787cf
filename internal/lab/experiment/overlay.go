package experiment

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/node"
)

const (
	// doublingTime is how fast a ring grows when its peers do not come in a burst.
	doublingTime = 4 * time.Second
	settleLimit  = 15 * time.Minute
	// restTime lets peers forget links that ended while the ring grew.
	restTime = 22 * time.Second
	// askLimit bounds a query on a ring without failures.
	askLimit = time.Minute
)

var errUnanswered = errors.New("a query on a healthy ring was not answered exactly")

// Setup is the ring that an experiment runs on.
type Setup struct {
	Seed  uint64
	Peers int
	Delay time.Duration // one way
	// Burst starts all peers at the same instant.
	Burst bool
	// NoProbing leaves each peer at its first candidate position, a plain hash.
	NoProbing bool
	// Grown, if set, is told of the ring's size as it grows.
	Grown func(peers int)
}

// overlay is a ring with trees, but without storage or epochs. As in the papers, its links have no limit.
type overlay struct {
	*simring.Net
	setup Setup
	trees map[peer.ID]*dat.Trees
}

func newOverlay(s Setup) *overlay {
	o := &overlay{Net: simring.New(s.Seed), setup: s, trees: map[peer.ID]*dat.Trees{}}
	o.World.Delay = s.Delay
	o.World.Bandwidth = sim.Unlimited
	o.OnBoot = func(p *simring.Peer) {
		o.trees[p.ID] = dat.New(p.Host, p.Ring)
		o.trees[p.ID].Register(node.CountReducer, node.Counter{})
	}
	return o
}

// grownOverlay returns a ring of the set-up's size, at rest.
func grownOverlay(s Setup) (*overlay, error) {
	o := newOverlay(s)
	return o, o.growTo(s.Peers)
}

func (o *overlay) growTo(peers int) error {
	if len(o.trees) == 0 {
		o.join()
	}
	return o.setup.grow(o.World, len(o.trees), peers, o.join, o.Settle)
}

func (o *overlay) join() {
	if o.setup.NoProbing {
		_, id := o.World.NewKey()
		o.AddAt(id, 0)
	} else {
		o.Add()
	}
}

// wholeRing grows a ring of whole peers from a founder.
func wholeRing(net *simnet.Net, s Setup) error {
	net.World.Delay = s.Delay
	join := func() {
		invite := net.Peers[0].Node.Invite()
		net.Join(&invite)
	}
	return s.grow(net.World, 1, s.Peers, join, net.Settle)
}

// grow takes a ring from one size to another, and leaves it at rest.
func (s Setup) grow(world *sim.World, size, target int, join func(), settle func(limit time.Duration) error) error {
	for size < target {
		joiners, span := min(size, target-size), doublingTime
		if s.Burst {
			joiners, span = target-size, 0
		}
		for i := range joiners {
			world.After(span*time.Duration(i)/time.Duration(joiners), join)
		}
		world.Run(span)
		if err := settle(settleLimit); err != nil {
			return err
		}
		if size += joiners; s.Grown != nil {
			s.Grown(size)
		}
	}
	world.Run(restTime)
	return nil
}

func (o *overlay) anyOf(peers []*simring.Peer) *simring.Peer {
	return peers[o.World.Random().IntN(len(peers))]
}

// shareOf rounds a share of the peers to a number. At least one is left.
func shareOf(peers int, share float64) int { return min(int(share*float64(peers)+0.5), peers-1) }

// split draws a share of the peers at random.
func (o *overlay) split(share float64) (drawn, rest []*simring.Peer) {
	peers := o.Live()
	o.World.Random().Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	n := shareOf(len(peers), share)
	return peers[:n], peers[n:]
}

// onRequest shows f every request from now on, in place of any earlier observer.
func (o *overlay) onRequest(f func(sim.Message)) {
	o.World.Observe = func(m sim.Message) {
		if !m.Reply {
			f(m)
		}
	}
}

// count fails unless one tree counts every peer exactly once.
func (o *overlay) count(asker *simring.Peer, query dat.Query) (err error) {
	var result *dat.Result
	query.Reducer = node.CountReducer
	o.trees[asker.ID].Ask(query, askLimit, func(r dat.Result, e error) { result, err = &r, e })
	if answered := o.World.RunUntil(askLimit, func() bool { return result != nil }); err == nil && (!answered || !result.Exact) {
		return errUnanswered
	}
	return err
}
