package node_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestAnEpochOutlivesItsAnnouncerOrAManager(t *testing.T) {
	for name, victim := range map[string]int{"announcer": 0, "manager": 5} {
		for _, flows := range []int{100, 600, 1500} {
			t.Run(fmt.Sprintf("%s after %d messages", name, flows), func(t *testing.T) {
				net, ratings := rated(t, 1, 10)
				ring := managersOf(net, epoch.AnnounceKey)
				before := ring[2].Node.Epochs.Served().Epoch
				net.World.Observe = func(m sim.Message) {
					if m.Method == wire.Flow || m.Method == wire.Parcel {
						flows--
					}
				}
				require.NoError(t, ring[2].Submit(ownRating(ring[2], "elm")))
				require.True(t, net.World.RunUntil(time.Minute, func() bool { return flows <= 0 }))
				require.Equal(t, before, ring[victim].Node.Epochs.Served().Epoch, "the epoch should be under way")
				ring[victim].Destroy()
				expectAgreement(t, net, append(ratings, ownRating(ring[2], "elm")))
				require.Equal(t, before+1, ring[2].Node.Epochs.Served().Epoch, "it should go on, not start again")
			})
		}
	}
}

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

func TestACancelledWaitStopsSurveying(t *testing.T) {
	net, _ := rated(t, 4, 6)
	net.Peers[1].Host.Crash() // so that the first surveys fail
	var outcome error
	cancel := net.Peers[2].Node.Epochs.Wait(time.Hour, func(err error) { outcome = err })
	net.World.Run(100 * time.Millisecond)
	cancel()
	require.ErrorIs(t, outcome, context.Canceled)
	net.World.Run(time.Second)
	net.World.Observe = func(m sim.Message) {
		require.False(t, m.Method == wire.Collect && !m.Reply && m.From == net.Peers[2].ID, "it surveyed again")
	}
	net.World.Run(time.Minute)
}

func TestAJoinerThatBecomesTheAnnouncerCarriesTheEpochOn(t *testing.T) {
	net, ratings := rated(t, 1, 10)
	net.World.Delay = 50 * time.Millisecond
	ring := managersOf(net, epoch.AnnounceKey)
	before := ring[2].Node.Epochs.Served().Epoch
	require.NoError(t, ring[2].Submit(ownRating(ring[2], "elm")))
	net.World.Run(5 * time.Second)
	ring[0].Destroy()
	ring[1].Destroy() // which leaves the widest gap here
	require.NoError(t, net.Settle(time.Minute))
	for i := 0; i < 3 && !slices.Contains(net.Peers[10:], managersOf(net, epoch.AnnounceKey)[0]); i++ {
		require.NoError(t, net.Grow(1))
	}
	require.True(t, slices.Contains(net.Peers[10:], managersOf(net, epoch.AnnounceKey)[0]), "a joiner should announce now")
	require.Equal(t, before, ring[2].Node.Epochs.Served().Epoch, "the epoch should be under way")
	expectAgreement(t, net, append(ratings, ownRating(ring[2], "elm")))
	require.Equal(t, before+1, ring[2].Node.Epochs.Served().Epoch, "it should go on, not start again")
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

func TestNearPeersSendAFewMessagesARound(t *testing.T) {
	messages := map[time.Duration]int{}
	for _, delay := range []time.Duration{time.Millisecond, 5 * time.Millisecond} {
		net, ratings := rated(t, 6, 16)
		net.World.Delay = delay
		net.World.Run(30 * time.Second)
		net.World.Observe = func(sim.Message) { messages[delay]++ }
		require.NoError(t, net.Peers[1].Submit(ownRating(net.Peers[1], "elm")))
		expectAgreement(t, net, append(ratings, ownRating(net.Peers[1], "elm")))
	}
	require.Less(t, 2*messages[time.Millisecond], messages[5*time.Millisecond])
}
