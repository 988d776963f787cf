package node_test

import (
	"slices"
	"testing"
	"time"

	"github.com/powerring/powerring/internal/lab/simnet"

	"github.com/powerring/powerring/internal/lab/sample"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
)

// A peer that has not yet learnt of all its predecessors manages more than it knows.
func TestAWaitCoversWhatEachPeerManagesInTheTrueRing(t *testing.T) {
	checked := 0
	for seed := range uint64(66) {
		net, ratings := rated(t, seed, 3+int(seed%4))
		loss := 0.1 * float64(seed/4%2)
		net.World.Delay, net.World.Loss = 10*time.Millisecond, loss
		victim := net.Peers[1]
		victim.Host.Kill()
		victim.Destroy()
		victim.Move()
		require.True(t, net.World.RunUntil(time.Minute, victim.Up))
		net.World.After(3*time.Second, func() { net.World.Loss = 0 })
		require.NoError(t, victim.Wait(), "seed %d", seed)
		// A wait does not last until a dead member is evicted, and the victim's former self may be one.
		if size, _ := victim.Node.Ring.Size(); size > len(net.Peers) {
			continue
		}
		checked++
		for _, r := range ratings {
			key := chordadapter.KeyOf(r.Rater)
			for i, p := range managersOf(net, key)[:3] {
				// Where messages are lost, another manager may seem silent, and is not waited for.
				if p == victim || loss == 0 {
					require.True(t, p.Node.Replicas.Full().Contains(key), "seed %d: manager %d lacks the ratings of %s", seed, i, r.Rater)
				}
			}
		}
	}
	require.Greater(t, checked, 50)
}

// Just after joins, peers still differ on who manages a key and on who the scorers are.
func TestAWaitInARingThatHasJustFormedIncludesEveryRating(t *testing.T) {
	for seed := range uint64(42) {
		net := newNet(t, seed, 1)
		net.World.Delay = []time.Duration{100 * time.Microsecond, time.Millisecond, 20 * time.Millisecond}[seed%3]
		founder, invite := net.Peers[0], net.Peers[0].Node.Invite()
		for range 2 + seed%7 {
			if p := net.Join(&invite); seed%2 == 0 {
				require.True(t, net.World.RunUntil(time.Minute, p.Up))
			}
		}
		require.True(t, net.World.RunUntil(time.Minute, func() bool { return len(net.Live()) == len(net.Peers) }))
		ratings := sample.Generate(seed, 30, 30).Ratings
		require.NoError(t, founder.Submit(ratings...))
		waiter := net.Peers[int(seed/2)%len(net.Peers)]
		require.NoError(t, waiter.Wait())
		want := rank(t, ratings)
		require.Equal(t, want.Digest, waiter.Node.Epochs.Served().Digest, "seed %d", seed)
		// A peer may have taken a rival epoch from scorers that have just lost their seats.
		require.True(t, net.World.RunUntil(time.Second, func() bool {
			return !slices.ContainsFunc(net.Peers, func(p *simnet.Peer) bool { return p.Node.Epochs.Served().Digest != want.Digest })
		}), "seed %d", seed)
	}
}
