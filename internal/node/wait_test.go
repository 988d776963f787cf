package node_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simnet"
)

// A peer that has not yet learnt of all its predecessors manages more than it knows.
func TestAWaitCoversWhatEachPeerManagesInTheTrueRing(t *testing.T) {
	for seed := range uint64(66) {
		net, ratings := rated(t, seed, 3+int(seed%4))
		net.World.Delay, net.World.Loss = 10*time.Millisecond, 0.1
		victim := net.Peers[1]
		victim.Host.Kill()
		victim.Destroy()
		victim.Move()
		require.True(t, net.World.RunUntil(time.Minute, victim.Up))
		net.World.After(3*time.Second, func() { net.World.Loss = 0 })
		require.NoError(t, victim.Wait(), "seed %d", seed)
		for _, r := range ratings {
			key, ring := chordadapter.KeyOf(r.Rater), net.ByPosition()
			owner := max(slices.IndexFunc(ring, func(p *simnet.Peer) bool { return p.Node.Ring.Self().Position >= key }), 0)
			for i := range 3 {
				require.True(t, ring[(owner+i)%len(ring)].Node.Replicas.Full().Contains(key), "seed %d: manager %d lacks the ratings of %s", seed, i, r.Rater)
			}
		}
	}
}
