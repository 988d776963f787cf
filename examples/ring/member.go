package main

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/hostenv"
)

// longest is a dat.Reducer. Ties go by the alphabet, since the order of merging is not fixed.
type longest struct{ word string }

func (l longest) Local([]byte) ([]byte, error) { return []byte(l.word), nil }

func (longest) Merge(_, a, b []byte) ([]byte, error) {
	if len(a) > len(b) || len(a) == len(b) && string(a) < string(b) {
		return a, nil
	}
	return b, nil
}

type member struct {
	network [32]byte
	host    host.Host
	env     *hostenv.Env
	trees   *dat.Trees // used only on env's loop
}

func start(config hostenv.Config) (*member, error) {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport), libp2p.DisableRelay())
	if err != nil {
		return nil, err
	}
	env, err := hostenv.New(h, config)
	if err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return &member{network: config.Network, host: h, env: env}, nil
}

func (m *member) join(ctx context.Context, seeds []chordadapter.Contact, word string) error {
	_, err := hostenv.Await(ctx, m.env, func(done func(*chordadapter.Ring, error)) {
		ring, err := chordadapter.New(m.env, chordadapter.Config{Network: m.network, Replicas: 3, Discover: m.env.Discover})
		if err != nil {
			done(nil, err)
			return
		}
		m.trees = dat.New(m.env, ring)
		m.trees.Register("longest", longest{word})
		ring.Start(seeds, 30*time.Second, func(err error) { done(ring, err) })
	})
	return err
}

func (m *member) askLongest(ctx context.Context) (dat.Result, error) {
	return hostenv.Await(ctx, m.env, func(done func(dat.Result, error)) {
		m.trees.Ask(dat.Query{Key: chordadapter.KeyOf("words"), Reducer: "longest"}, time.Second, done)
	})
}

func (m *member) close() error { return errors.Join(m.env.Close(), m.host.Close()) }
