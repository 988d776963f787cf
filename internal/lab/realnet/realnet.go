// Package realnet runs whole nodes on libp2p, on loopback, for experiments and tests that
// must watch or change what the nodes send. It is to package p2p what simnet is to sim.
package realnet

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/services/aggregate"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/multiformats/go-multiaddr"
	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/p2p"
	"github.com/powerring/powerring/internal/transport/refusal"
)

// joinersAtOnce keeps handshakes from crowding out the ring's pings.
const joinersAtOnce = 8

// Net is a ring with the default settings.
type Net struct {
	// Peers starts with the founder.
	Peers []*Peer
	// Sent counts the bytes that the peers hand to TCP.
	Sent atomic.Int64

	wrap func(loop.Env) loop.Env
}

// Peer is a node with its event loop.
type Peer struct {
	Env *p2p.Env
	// Node may be touched only on the loop.
	Node *node.Node

	host host.Host
}

// Start returns once the ring is whole. Wrap comes between each node and its loop,
// and is called from several goroutines.
func Start(ctx context.Context, peers int, wrap func(loop.Env) loop.Env) (*Net, error) {
	n := &Net{wrap: wrap}
	for range peers {
		n.Peers = append(n.Peers, &Peer{})
	}
	if err := n.startAll(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Net) startAll(ctx context.Context) error {
	founder := n.Peers[0]
	if err := n.start(ctx, founder, nil); err != nil {
		return err
	}
	var invite charter.Invite
	if err := founder.Env.Do(ctx, func() { invite = founder.Node.Invite() }); err != nil {
		return err
	}
	joiners, joining := errgroup.WithContext(ctx)
	joiners.SetLimit(joinersAtOnce)
	for _, p := range n.Peers[1:] {
		joiners.Go(func() error { return n.start(joining, p, &invite) })
	}
	if err := joiners.Wait(); err != nil {
		return err
	}
	return errors.Join(n.awaitWhole(ctx), founder.Wait(ctx))
}

// awaitWhole asks a tree until it has counted every peer exactly once.
func (n *Net) awaitWhole(ctx context.Context) error {
	founder := n.Peers[0]
	for {
		result, _ := p2p.Await(ctx, founder.Env, time.Second, func(_ time.Duration, done func(dat.Result, error)) {
			founder.Node.Trees.Ask(dat.Query{Reducer: node.CountReducer}, aggregate.TreeTimeout(founder.Node.Ring, 0), done)
		})
		if result.Exact && result.Peers == len(n.Peers) || ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

func (n *Net) start(ctx context.Context, p *Peer, invite *charter.Invite) (err error) {
	config := node.Config{Disk: &store.Memory{}, Refused: &refusal.Tally{}}
	if config.Key, _, err = crypto.GenerateEd25519Key(rand.Reader); err != nil {
		return err
	}
	if config.Membership, err = node.Enrol(config.Disk, config.Key, invite, charter.DefaultSettings(), rand.Reader); err != nil {
		return err
	}
	listen := []multiaddr.Multiaddr{multiaddr.StringCast("/ip4/127.0.0.1/tcp/0")}
	if p.host, err = p2p.NewHost(p2p.HostConfig{Key: config.Key, Listen: listen, Security: meteredNoise(&n.Sent)}); err != nil {
		return err
	}
	if p.Env, err = p2p.New(p.host, config.Membership.Invite.Network, config.Membership.Invite.Secret, config.Refused); err != nil {
		return err
	}
	config.Env = n.wrap(p.Env)
	config.Discover = p.Env.Discover
	p.Node, err = p2p.Await(ctx, p.Env, time.Minute, func(timeout time.Duration, done func(*node.Node, error)) {
		config.JoinTimeout = timeout
		node.Start(config, done)
	})
	return err
}

// Close stops all peers at once.
func (n *Net) Close() error {
	errs := make([]error, len(n.Peers))
	var stopping sync.WaitGroup
	for i, p := range n.Peers {
		stopping.Go(func() { errs[i] = p.close() })
	}
	stopping.Wait()
	return errors.Join(errs...)
}

func (p *Peer) close() (err error) {
	if p.Env != nil {
		err = p.Env.Close()
	}
	if p.host != nil {
		err = errors.Join(err, p.host.Close())
	}
	return err
}
