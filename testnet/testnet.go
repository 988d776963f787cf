// Package testnet runs many peers in one process, for tests and demonstrations.
//
// [New] gives a test real peers that talk over libp2p on loopback:
//
//	net := testnet.New(t, 3)
//	err := net.Peers[1].Rate(t.Context(), "bob", 5)
//
// [Start] does the same for a program. [Simulate] runs the same protocol code on a
// virtual clock, where a seed replays exactly, and [SimulateRing] runs only the ring,
// for code that is built on packages chordadapter and dat.
package testnet

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

// joinersAtOnce keeps handshakes from crowding out the ring's pings when
// hundreds of peers share a few cores.
const joinersAtOnce = 8

const (
	surveyPeriod  = 20 * time.Millisecond
	settleTimeout = 10 * time.Minute
)

var errNoPeers = errkind.Invalid("a network needs at least one peer")

// Net is a ring of real peers.
type Net struct {
	// Peers starts with the founder, which is the issuer.
	Peers []*peer.Peer
}

// Option is a setting for [New] and [Start].
type Option func(*config)

type config struct {
	root    string
	founder []peer.Option
	scorers int
}

// Dir keeps the data of peer i in the folder root/i instead of in memory.
func Dir(root string) Option { return func(c *config) { c.root = root } }

// Founder gives options, such as [peer.Scoring], to the first peer.
func Founder(options ...peer.Option) Option {
	return func(c *config) { c.founder = append(c.founder, options...) }
}

// Scorers names the first n peers in the charter as its [peer.Scorers], once all have joined.
func Scorers(n int) Option { return func(c *config) { c.scorers = n } }

// New is [Start] for a test, which it fails if the network does not start. The
// peers stop when the test ends.
func New(t testing.TB, peers int, options ...Option) *Net {
	t.Helper()
	n, err := Start(t.Context(), peers, options...)
	if err != nil {
		t.Fatalf("starting %d peers: %v", peers, err)
	}
	t.Cleanup(func() {
		if err := n.Close(); err != nil {
			t.Errorf("stopping the peers: %v", err)
		}
	})
	return n
}

// Start founds a network of the given size and waits until its ring is whole.
func Start(ctx context.Context, peers int, options ...Option) (*Net, error) {
	if peers < 1 {
		return nil, errNoPeers
	}
	var c config
	for _, option := range options {
		option(&c)
	}
	if c.scorers < 0 || c.scorers > peers {
		return nil, errkind.Invalid("the number of scorers is %d: use 0 to %d, the number of peers", c.scorers, peers)
	}
	n := &Net{Peers: make([]*peer.Peer, peers)}
	if err := n.start(ctx, c); err != nil {
		n.Peers = slices.DeleteFunc(n.Peers, func(p *peer.Peer) bool { return p == nil })
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Net) start(ctx context.Context, c config) error {
	start := func(ctx context.Context, i int, options ...peer.Option) (err error) {
		options = append(slices.Clip(options), peer.Listen("/ip4/127.0.0.1/tcp/0"))
		if c.root != "" {
			options = append(options, peer.Dir(filepath.Join(c.root, fmt.Sprint(i))))
		}
		n.Peers[i], err = peer.New(ctx, options...)
		return err
	}
	if err := start(ctx, 0, c.founder...); err != nil {
		return err
	}
	invite, err := n.Peers[0].Invite(ctx)
	if err != nil {
		return err
	}
	joiners, joining := errgroup.WithContext(ctx)
	joiners.SetLimit(joinersAtOnce)
	for i := 1; i < len(n.Peers); i++ {
		joiners.Go(func() error { return start(joining, i, peer.Join(invite)) })
	}
	if err := joiners.Wait(); err != nil {
		return err
	}
	if err := n.awaitRing(ctx); err != nil {
		return err
	}
	if c.scorers > 0 {
		var amendment peer.Amendment
		for _, p := range n.Peers[:c.scorers] {
			amendment.Scorers = append(amendment.Scorers, p.ID())
		}
		if _, err := n.Peers[0].Amend(ctx, amendment); err != nil {
			return err
		}
	}
	return n.Peers[0].Wait(ctx)
}

// awaitRing returns once a survey has counted every member.
func (n *Net) awaitRing(ctx context.Context) error {
	poll := time.NewTicker(surveyPeriod)
	defer poll.Stop()
	for giveUp := time.After(settleTimeout); ; {
		ring, err := n.Peers[0].Ring(ctx)
		if err == nil && ring.Complete && ring.Peers == len(n.Peers) {
			return nil
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		case <-giveUp:
			return errors.Join(errkind.Timeout("the ring has %d of its %d peers after %s: start fewer, or use a less busy machine", ring.Peers, len(n.Peers), settleTimeout), err)
		}
	}
}

// Close stops all peers at once.
func (n *Net) Close() error {
	errs := make([]error, len(n.Peers))
	var stopping sync.WaitGroup
	for i, p := range n.Peers {
		stopping.Go(func() { errs[i] = p.Abort() })
	}
	stopping.Wait()
	return errors.Join(errs...)
}
