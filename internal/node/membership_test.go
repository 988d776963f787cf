package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/trust"
)

func TestManyPeersJoinAtOnceWhileRatingsArrive(t *testing.T) {
	net, ratings := newNet(t, 1, 1), sample.Generate(1, 60, 100).Ratings
	net.World.Delay = 10 * time.Millisecond
	founder := net.Peers[0]
	invite := founder.Node.Invite()
	for range 120 {
		net.Join(&invite)
	}
	require.True(t, net.World.RunUntil(time.Minute, func() bool { return len(net.Live()) > 1 }))
	joinedMeanwhile := map[int]bool{}
	for batch := range slices.Chunk(ratings, 4) {
		require.NoError(t, founder.Submit(batch...))
		joinedMeanwhile[len(net.Live())] = true
	}
	require.Greater(t, len(joinedMeanwhile), 5, "the writes should overlap the joins")
	expectAgreement(t, net, ratings)
}

func TestAnInviteOutlivesTheFounderWhoGaveIt(t *testing.T) {
	net, ratings := rated(t, 2, 5)
	invite := net.Peers[0].Node.Invite()
	require.Equal(t, net.Peers[0].ID, invite.Seeds[0].ID)
	net.Peers[0].Destroy()
	newcomer := net.Join(&invite)
	require.True(t, net.World.RunUntil(10*time.Second, newcomer.Up))
	require.NoError(t, newcomer.Submit(ownRating(newcomer, "elm")))
	expectAgreement(t, net, append(ratings, ownRating(newcomer, "elm")))
}

func TestMoreNeighboursDieThanASuccessorListHolds(t *testing.T) {
	net, ratings := rated(t, 3, 80)
	ring := net.ByPosition()
	down := ring[1 : len(ring[0].Node.Ring.Successors())+4]
	for _, p := range down {
		p.Host.Crash()
	}
	require.NoError(t, net.Settle(30*time.Second))
	for _, p := range down {
		p.Restart()
	}
	expectAgreement(t, net, ratings)
}

func TestPeersReturnAtOnceElsewhereOrMuchLater(t *testing.T) {
	net, ratings := rated(t, 4, 8)
	quick, slow := net.Peers[2], net.Peers[5]
	position := quick.Node.Ring.Self().Position
	slow.Host.Crash()
	quick.Host.Crash()
	net.World.Run(500 * time.Millisecond)
	quick.Move()
	require.NoError(t, net.Settle(15*time.Second))
	require.Equal(t, position, quick.Node.Ring.Self().Position)

	require.NoError(t, quick.Submit(ownRating(quick, "elm")))
	net.World.Run(10 * time.Minute)
	slow.Restart()
	expectAgreement(t, net, append(ratings, ownRating(quick, "elm")))
}

func TestAPeerThatHearsButIsNotHeardHarmsNobody(t *testing.T) {
	net, ratings := rated(t, 5, 10)
	mute, healthy := net.Peers[4], slices.Delete(slices.Clone(net.Peers), 4, 5)
	net.World.Blocked = func(from, _ peer.ID) bool { return from == mute.ID }
	for range 600 {
		net.World.Run(100 * time.Millisecond)
		for _, p := range healthy {
			require.GreaterOrEqual(t, len(p.Node.Ring.Successors()), len(healthy)-1, "a healthy peer was evicted")
		}
	}
	ratings = append(ratings, ownRating(healthy[1], "elm"))
	require.NoError(t, healthy[1].Submit(ratings[len(ratings)-1]))
	require.NoError(t, healthy[2].Wait())
	expectRanking(t, healthy[2], ratings)

	net.World.Blocked = nil
	expectAgreement(t, net, ratings)
}

func TestClocksThatDifferByFiveMinutesChangeNothing(t *testing.T) {
	net := newNet(t, 6, 1)
	net.MaxSkew = 150 * time.Second
	require.NoError(t, net.Grow(7))
	p := net.Peers[3]
	var last trust.Rating
	for i, skew := range []time.Duration{net.MaxSkew, -net.MaxSkew} {
		p.Host.Kill()
		p.Restart()
		p.Host.Skew = skew
		require.NoError(t, net.Settle(time.Minute))
		last = trust.Rating{Rater: p.ID.String(), Subject: "elm", Value: float64(1 - 2*i)}
		require.NoError(t, p.Submit(last))
	}
	expectAgreement(t, net, []trust.Rating{last})
}

func TestAPartitionOfAnyLengthHeals(t *testing.T) {
	for _, length := range []time.Duration{2 * time.Second, time.Minute, 2 * time.Hour} {
		t.Run(length.String(), func(t *testing.T) {
			net, ratings := rated(t, 7, 10)
			left := map[peer.ID]bool{}
			for _, p := range net.Peers[:5] {
				left[p.ID] = true
			}
			net.World.Blocked = func(from, to peer.ID) bool { return left[from] != left[to] }
			net.World.After(length, func() { net.World.Blocked = nil })
			for _, p := range []*simnet.Peer{net.Peers[1], net.Peers[8]} {
				ratings = append(ratings, ownRating(p, fmt.Sprint("side-", left[p.ID])))
				require.NoError(t, p.Submit(ratings[len(ratings)-1]))
			}
			net.World.Run(length)
			expectAgreement(t, net, ratings)
		})
	}
}
