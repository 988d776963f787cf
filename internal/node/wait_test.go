package node_test

import (
	"testing"
	"time"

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
