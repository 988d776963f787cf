package node_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func rootOf(net *simnet.Net) *simnet.Peer {
	for _, p := range net.Live() {
		if v, ok := p.Node.Pagoda.Vertex(); ok && v == vertex.Root {
			return p
		}
	}
	return nil
}

func TestMirrorsFollowEachEpochAndAnswerWithoutAsking(t *testing.T) {
	net, ratings := rated(t, 1, 14)
	mirrors := net.Peers[9:]
	for _, p := range mirrors {
		p.Host.Kill()
		p.Mirror = true
		p.Restart()
	}
	net.Peers[3].Node.Pagoda.SetBandwidth(1e9)
	for round := range 3 {
		require.NoError(t, net.Settle(time.Minute))
		want := rank(t, ratings)
		require.True(t, net.World.Await(time.Minute, func() bool {
			return !slices.ContainsFunc(mirrors, func(p *simnet.Peer) bool {
				return !p.Node.Epochs.Mirror.Mirrored() || p.Node.Epochs.Served().Digest != want.Digest
			})
		}), "round %d", round)
		for _, p := range mirrors {
			net.World.Observe = func(m sim.Message) {
				require.False(t, m.From == p.ID && !m.Reply && slices.Contains([]uint8{wire.Slice, wire.Ranked, wire.Collect}, m.Method))
			}
			all, err := p.Top(epoch.Query{All: true})
			require.NoError(t, err)
			require.Equal(t, want.Top, all.Top)
			some, err := p.Top(epoch.Query{K: 110})
			require.NoError(t, err)
			require.Equal(t, want.Top[:110], some.Top)
			for _, entry := range want.Top {
				got, err := p.Score(entry.Subject)
				require.NoError(t, err)
				require.Equal(t, []trust.Entry{entry}, got.Top)
			}
			_, err = p.Score("nobody")
			require.ErrorIs(t, err, errkind.ErrNotFound)
		}
		net.World.Observe = nil
		require.False(t, net.Peers[0].Node.Epochs.Mirror.Mirrored())

		ratings = append(ratings, trust.Rating{Rater: want.Top[round].Subject, Subject: "newcomer", Value: 1})
		require.NoError(t, net.Peers[0].Submit(ratings[len(ratings)-1]))
		if round == 1 {
			net.Peers[3].Host.Crash() // the root, which supplies the tables
		}
	}
}

func TestARatingMovesAPeerAboveAStrangerThatClaimsMore(t *testing.T) {
	net, _ := rated(t, 3, 8)
	stranger, trusted := net.Peers[4], net.Peers[5]
	stranger.Node.Pagoda.SetBandwidth(1e12)
	stranger.Node.Pagoda.Use()
	net.World.Run(5 * time.Second)
	require.Same(t, stranger, rootOf(net), "while no peer has a score")

	best, err := trusted.Top(epoch.Query{K: 1})
	require.NoError(t, err)
	require.NoError(t, net.Peers[0].Submit(trust.Rating{Rater: best.Top[0].Subject, Subject: trusted.ID.String(), Value: 1}))
	require.True(t, net.World.Await(time.Minute, func() bool { return rootOf(net) == trusted && stranger.Node.Pagoda.View().Weight == pagoda.Weakest }))
}
