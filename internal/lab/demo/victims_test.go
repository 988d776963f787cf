package demo

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

func TestKillsTakeTheRootButNeverAllManagers(t *testing.T) {
	const replicas = 3
	for peers := 2; peers <= 40; peers++ {
		for root := range peers {
			order := killOrder(peers, root, replicas)
			require.Equal(t, root, order[0])
			require.Len(t, slices.Compact(slices.Sorted(slices.Values(order))), peers)
			dead := order[:safeToKill(peers, replicas)]
			for owner := range peers {
				require.NotSubset(t, dead, []int{owner, (owner + 1) % peers, (owner + 2) % peers}, "%d peers, root %d", peers, root)
			}
		}
	}
}

func TestRankingErrorIsTheShareMissed(t *testing.T) {
	truth := []trust.Entry{{Subject: "a"}, {Subject: "b"}, {Subject: "c"}, {Subject: "d"}}
	require.Equal(t, 0.25, RankingError(truth, []trust.Entry{{Subject: "d"}, {Subject: "x"}, {Subject: "a"}, {Subject: "b"}}))
	require.Zero(t, RankingError(nil, nil))
}
