package cheat_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/tap"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

// realMarket is a ring of libp2p peers, of which the last to join can cheat.
type realMarket struct {
	*testnet.Net
	ctx     context.Context
	founder *peer.Peer
	liar    peer.ID
	truth   trust.Ranking
	// turn runs on the liar's loop.
	turn func(func(*cheat.Env, *node.Node))
}

func startRealMarket(t *testing.T) *realMarket {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	m, gang := &realMarket{ctx: ctx}, &cheat.Gang{}
	var mu sync.Mutex
	observer := &tap.Tap{Wrap: gang.Wrap, OnJoin: func(n *node.Node, post func(func())) {
		mu.Lock()
		defer mu.Unlock()
		id := make(chan peer.ID)
		post(func() { id <- n.Ring.Self().ID })
		m.liar = <-id
		m.turn = func(f func(*cheat.Env, *node.Node)) {
			post(func() {
				f(gang.Of(m.liar), n)
				id <- ""
			})
			<-id
		}
	}}
	var err error
	m.Net, err = testnet.Start(observer.Into(ctx), 6)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	m.founder = m.Peers[0]
	ratings := sample.Generate(1, 120, 150).Ratings
	m.truth, err = trust.Rank(ratings, trust.DefaultParams())
	require.NoError(t, err)
	require.NoError(t, m.founder.Submit(ctx, ratings...))
	require.NoError(t, m.founder.Wait(ctx))
	return m
}

func (m *realMarket) expectTruth(t *testing.T) {
	t.Helper()
	got, err := m.founder.Top(m.ctx, peer.Query{Fresh: true})
	require.NoError(t, err)
	require.True(t, got.Complete)
	require.Equal(t, m.truth.Top[:16], got.Top)
}

func TestRealPeersCatchAndBanACheat(t *testing.T) {
	m := startRealMarket(t)
	m.turn(func(env *cheat.Env, _ *node.Node) { env.InTrees(cheat.Invent("mallory"), true) })
	m.expectTruth(t)

	m.turn(func(_ *cheat.Env, n *node.Node) { cheat.Miscompute(n, func(p *trust.Params) { p.Alpha = 0.05 }) })
	require.NoError(t, m.founder.Rate(m.ctx, "nobody", 0))
	require.NoError(t, m.founder.Wait(m.ctx))
	audit, err := m.founder.Audit(m.ctx)
	require.NoError(t, err)
	require.Equal(t, []string{m.liar.String()}, audit.AtFault)

	_, err = m.founder.Amend(m.ctx, peer.Amendment{Ban: []peer.ID{m.liar}})
	require.NoError(t, err)
	require.NoError(t, m.founder.Wait(m.ctx))
	m.expectTruth(t)
	audit, err = m.founder.Audit(m.ctx)
	require.NoError(t, err)
	require.True(t, audit.OK)
}

func TestARealPeerServesOthersDuringAFlood(t *testing.T) {
	m := startRealMarket(t)
	var stop atomic.Bool
	defer stop.Store(true)
	m.turn(func(env *cheat.Env, _ *node.Node) {
		for method, body := range map[uint8][]byte{
			wire.Put:  wire.Encode(&pb.Put{Records: [][]byte{make([]byte, 1<<20)}}),
			wire.Best: wire.Encode(&pb.BestQuery{K: 10_000, Keys: []uint64{0, 1<<64 - 1}}),
		} {
			var again func([]byte, error)
			again = func([]byte, error) {
				if !stop.Load() {
					env.Call(m.founder.ID(), nil, method, body, time.Minute, again)
				}
			}
			for range 16 {
				again(nil, nil)
			}
		}
	})
	require.Eventually(t, func() bool {
		status, err := m.founder.Status(m.ctx)
		return err == nil && status.Refused["floods"].Last == m.liar
	}, time.Minute, 10*time.Millisecond)
	require.NoError(t, m.founder.Rate(m.ctx, "nobody", 0))
	require.NoError(t, m.founder.Wait(m.ctx))
	m.expectTruth(t)
}
