package experiment

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
)

func ringOf(peers int) Setup { return Setup{Seed: 1, Peers: peers, Delay: 10 * time.Millisecond} }

func TestShapeOfAKnownTree(t *testing.T) {
	known := tree{"a": "root", "b": "root", "c": "root", "d": "a", "e": "d"}
	require.Equal(t, Shape{MaxChildren: 3, MeanChildren: 5.0 / 3, Height: 3}, known.shape())
	require.NoError(t, known.check(6))
	require.Error(t, known.check(7), "a peer is missing")
	require.Error(t, tree{"a": "b", "b": "a"}.check(3), "a cycle")
	edges, differing := forest{basic: []tree{known}}.compare(forest{basic: []tree{{"a": "root", "b": "a", "c": "root", "d": "a"}}})
	require.Equal(t, []int{5, 2}, []int{edges, differing})
}

func TestBalancedTreesStayNarrowAndLow(t *testing.T) {
	for _, peers := range []int{16, 50, 256} {
		for _, burst := range []bool{false, true} {
			t.Run(fmt.Sprint(peers, burst), func(t *testing.T) {
				s := ringOf(peers)
				s.Burst = burst
				r, err := Trees(s)
				require.NoError(t, err)
				require.LessOrEqual(t, r.Balanced.MaxChildren, 4)
				require.LessOrEqual(t, float64(r.Balanced.Height), math.Log2(float64(peers))+1)
				require.Greater(t, r.Basic.MaxChildren, r.Balanced.MaxChildren)
			})
		}
	}
}

func TestTreesAreWiderWithoutProbing(t *testing.T) {
	s := ringOf(256)
	s.NoProbing = true
	r, err := Trees(s)
	require.NoError(t, err)
	require.Greater(t, r.Basic.MaxChildren, 10)
	require.Greater(t, r.Balanced.MaxChildren, 4)
}

func TestARoundCostsEachPeerOneMessage(t *testing.T) {
	r, err := MeasureLoad(ringOf(100))
	require.NoError(t, err)
	require.Equal(t, 99, r.Centralised.Busiest)
	require.InDelta(t, 0.99, r.Basic.MessagesPerPeer, 1e-9)
	require.InDelta(t, 0.99, r.Balanced.MessagesPerPeer, 1e-9)
	require.LessOrEqual(t, r.Balanced.Imbalance, 3.0)
	require.Equal(t, Load{MessagesPerPeer: 1, Busiest: 6, Imbalance: 2.25}, inboxes{"a": 6, "b": 1, "c": 1}.load(8))
}

func TestUpkeepCountsEveryJob(t *testing.T) {
	r, err := Upkeep(ringOf(80))
	require.NoError(t, err)
	jobs := r.ByJob
	require.Positive(t, min(jobs.Successors, jobs.Fingers, jobs.Merging, jobs.Storage))
	require.InDelta(t, r.BytesPerSecond, jobs.Successors+jobs.Fingers+jobs.Merging+jobs.Storage, 1e-6)
	require.Less(t, r.BytesPerSecond, r.BusiestBytesPerSecond)
	require.Less(t, r.BytesPerSecond, 3000.0)
}

func TestRankingLosesOnlyWhatHasNoManagerLeft(t *testing.T) {
	r, err := Ranking{Fail: 0.25, Trees: 3, Replicas: 3, Failover: true, Trials: 100}.Run(ringOf(64))
	require.NoError(t, err)
	require.InDelta(t, 16.0*15*14/(64*63*62), r.Floor, 0.01, "the chance that three given peers are among the 16 that fail")
	require.InDelta(t, r.Floor, r.RankingError, 0.002)
}

// Without failover, a score arrives only if every peer on its way is alive.
func TestRankingErrorOfOneTreeFollowsFromItsDepths(t *testing.T) {
	const peers, failed = 64, 4
	o, err := grownOverlay(ringOf(peers))
	require.NoError(t, err)
	f, err := trace(randomKeys(o.World.Random(), 10), o.trace)
	require.NoError(t, err)
	want, _ := mean(f.balanced, func(parents tree) (lost float64) {
		for id := range o.trees {
			alive := 1.0
			for left := float64(peers); id != ""; id, left = parents[id], left-1 {
				alive *= 1 - failed/left
			}
			lost += (1 - alive) / peers
		}
		return lost
	})
	r, err := Ranking{Fail: float64(failed) / peers, Trees: 1, Replicas: 1, Trials: 300}.Run(ringOf(peers))
	require.NoError(t, err)
	require.InDelta(t, want, r.RankingError, 3*r.StandardError)
	require.Less(t, r.StandardError, 0.02)
}

func TestBroadcastBeatsFlooding(t *testing.T) {
	calm, err := Broadcast(ringOf(200), 0)
	require.NoError(t, err)
	require.Equal(t, Spread{Messages: 199, Reached: 200, Seconds: calm.Seconds}, calm.Spread)
	require.Equal(t, calm.Flooding.Reached-1+calm.Flooding.Duplicates, calm.Flooding.Messages)
	require.Greater(t, calm.Flooding.Duplicates, 1000)

	failed, err := Broadcast(ringOf(200), 0.1)
	require.NoError(t, err)
	require.Equal(t, []int{180, 180, 0}, []int{failed.Live, failed.Reached, failed.DeliveredTwice})
}

func TestLookupsTakeAboutHalfOfLogNHops(t *testing.T) {
	r, err := MeasureLatency(ringOf(200))
	require.NoError(t, err)
	require.Len(t, r.Sizes, 5)
	last := r.Sizes[4]
	require.Equal(t, 200, last.Peers)
	require.InDelta(t, math.Log2(200)/2, last.LookupHops, 1)
	require.InEpsilon(t, 2*r.DelayMs*last.LookupHops, last.LookupMs, 0.05)
	require.Greater(t, last.OnDemandMs, r.Sizes[0].OnDemandMs)
}

func TestRealPeersBuildTheSimulatorsTrees(t *testing.T) {
	r, err := BigRing{ringOf(12), sample.Demo().Ratings, func(string, time.Duration) {}}.Run(t.Context())
	require.NoError(t, err)
	require.True(t, r.RightDigest)
	require.Equal(t, []int{2 * treesPerFigure * 11, 0}, []int{r.Edges, r.DifferingEdges})
}

func TestRealPeersBytesAreCounted(t *testing.T) {
	r, err := Idle(t.Context(), 3, 3*time.Second)
	require.NoError(t, err)
	require.Positive(t, r.BytesPerSecond)
}
