package cheat_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/realnet"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// realMarket is a ring of libp2p peers, of which the last to join can cheat.
type realMarket struct {
	ctx           context.Context
	founder, liar *realnet.Peer
	gang          cheat.Gang
	truth         trust.Ranking
}

// turn runs f on the liar's loop.
func (m *realMarket) turn(t *testing.T, f func(*cheat.Env, *node.Node)) {
	t.Helper()
	require.NoError(t, m.liar.Env.Do(m.ctx, func() { f(m.gang.Of(m.liar.Env.Self()), m.liar.Node) }))
}

func startRealMarket(t *testing.T) *realMarket {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	m := &realMarket{ctx: ctx}
	net, err := realnet.Start(ctx, 6, m.gang.Wrap)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	m.founder, m.liar = net.Peers[0], net.Peers[5]
	ratings := sample.Generate(1, 120, 150).Ratings
	m.truth, err = trust.Rank(ratings, trust.DefaultParams())
	require.NoError(t, err)
	require.NoError(t, m.founder.Submit(ctx, ratings...))
	require.NoError(t, m.founder.Wait(ctx))
	return m
}

func (m *realMarket) expectTruth(t *testing.T) {
	t.Helper()
	got, err := m.founder.FreshTop(m.ctx)
	require.NoError(t, err)
	require.True(t, got.Complete)
	require.Equal(t, m.truth.Top[:16], got.Top)
}

func TestRealPeersCatchAndBanACheat(t *testing.T) {
	m := startRealMarket(t)
	m.turn(t, func(env *cheat.Env, _ *node.Node) { env.InTrees(cheat.Invent("mallory"), true) })
	m.expectTruth(t)

	m.turn(t, func(env *cheat.Env, n *node.Node) {
		env.AsManager()
		cheat.Miscompute(n, func(p *trust.Params) { p.Alpha = 0.05 })
	})
	require.NoError(t, m.founder.Submit(m.ctx, trust.Rating{Subject: "nobody"}))
	require.NoError(t, m.founder.Wait(m.ctx))
	m.expectTruth(t)
	audit, err := m.founder.Audit(m.ctx)
	require.NoError(t, err)
	require.Equal(t, []string{m.liar.Env.Self().String()}, audit.AtFault)

	require.NoError(t, m.founder.Amend(m.ctx, charter.Amendment{Ban: []peer.ID{m.liar.Env.Self()}}))
	require.NoError(t, m.founder.Wait(m.ctx))
	m.expectTruth(t)
	audit, err = m.founder.Audit(m.ctx)
	require.NoError(t, err)
	require.True(t, audit.OK, "%+v", audit)
}

func TestARealPeerServesOthersDuringAFlood(t *testing.T) {
	m := startRealMarket(t)
	var stop atomic.Bool
	defer stop.Store(true)
	m.turn(t, func(env *cheat.Env, n *node.Node) {
		for method, body := range map[uint8][]byte{
			wire.Put:    wire.Encode(&pb.Put{Records: [][]byte{make([]byte, 1<<20)}}),
			wire.Ranked: wire.Encode(&pb.TopQuery{Table: n.Epochs.Version(), K: 10_000}),
		} {
			var again func([]byte, error)
			again = func([]byte, error) {
				if !stop.Load() {
					env.Call(m.founder.Env.Self(), nil, method, body, time.Minute, again)
				}
			}
			for range 16 {
				again(nil, nil)
			}
		}
	})
	require.Eventually(t, func() bool {
		var flooder peer.ID
		err := m.founder.Env.Do(m.ctx, func() { flooder = m.founder.Node.Refused.Of(refusal.Floods).Last })
		return err == nil && flooder == m.liar.Env.Self()
	}, time.Minute, 10*time.Millisecond)
	require.NoError(t, m.founder.Submit(m.ctx, trust.Rating{Subject: "nobody"}))
	require.NoError(t, m.founder.Wait(m.ctx))
	m.expectTruth(t)
}
