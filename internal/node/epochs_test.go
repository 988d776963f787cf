package node_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestEpochsFinishUnderSteadyWritesAndChurn(t *testing.T) {
	net, ratings := rated(t, 2, 16)
	writer, random := net.Peers[1], net.World.Random()
	for round := range 8 {
		before := writer.Node.Epochs.Served().Ratings
		net.Live()[2+random.IntN(13)].Destroy()
		invite := writer.Node.Invite()
		net.Join(&invite)
		for i := range 40 {
			ratings = append(ratings, ownRating(writer, fmt.Sprint(round, "-", i)))
			writer.Node.Submit(ratings[len(ratings)-1:], 0, time.Minute, func(_ node.Receipt, err error) { require.NoError(t, err) })
			net.World.Run(250 * time.Millisecond)
		}
		require.Greater(t, writer.Node.Epochs.Served().Ratings, before, "no epoch in round %d", round)
	}
	expectAgreement(t, net, ratings)
}

func TestQueriesDoNotWaitForTheRingsRepair(t *testing.T) {
	for seed := range uint64(5) {
		net, ratings := rated(t, seed, 40)
		ring := net.ByPosition()
		for i := 0; i < len(ring); i += 4 {
			ring[i].Host.Pause()
		}
		expectRanking(t, ring[2], ratings)
		for i := 0; i < len(ring); i += 4 {
			require.Equal(t, ring[i].ID, ring[i+1].Node.Ring.Predecessor().ID, "the answer should come before any eviction")
		}
	}
}

func TestAWaitOnAPeerThatWasFrozenIncludesWhatItMissed(t *testing.T) {
	for frozen := range 4 {
		net, ratings := rated(t, 3, 4)
		sleeper, writer := net.Peers[frozen], net.Peers[(frozen+1)%4]
		sleeper.Host.Pause()
		require.NoError(t, writer.Submit(ownRating(writer, "elm")))
		require.NoError(t, writer.Wait())
		sleeper.Host.Resume()
		require.NoError(t, sleeper.Wait())
		require.Equal(t, rank(t, append(ratings, ownRating(writer, "elm"))).Digest, sleeper.Node.Epochs.Served().Digest)
	}
}

func TestACancelledWaitStopsAsking(t *testing.T) {
	net, _ := rated(t, 4, 6)
	for _, p := range net.Peers[3:] {
		p.Host.Pause() // so that the wait lasts
	}
	net.Peers[1].Host.Pause()
	var outcome error
	cancel := net.Peers[2].Node.Epochs.Wait(time.Hour, func(err error) { outcome = err })
	net.World.Run(100 * time.Millisecond)
	cancel()
	require.ErrorIs(t, outcome, context.Canceled)
	net.World.Run(time.Second)
	net.World.Observe = func(m sim.Message) {
		require.False(t, m.Method == wire.Await && !m.Reply && m.From == net.Peers[2].ID, "it asked again")
	}
	net.World.Run(time.Minute)
}

func TestAnImportInPartsCostsOneEpoch(t *testing.T) {
	net, ratings := rated(t, 5, 3)
	founder := net.Peers[0]
	before := founder.Node.Epochs.Served().Epoch
	for part := range 8 {
		for i := range 5000 {
			ratings = append(ratings, trust.Rating{Rater: fmt.Sprint("part-", part), Subject: fmt.Sprint(i), Value: 1})
		}
		require.NoError(t, founder.Submit(ratings[len(ratings)-5000:]...))
		net.World.Run(400 * time.Millisecond)
	}
	expectAgreement(t, net, ratings)
	require.Equal(t, before+1, founder.Node.Epochs.Served().Epoch)
}
