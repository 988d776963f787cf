package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

// claim is a row of the table of results. One without a target is always met.
type claim struct {
	args, figure, paper, ours, target string
	met                               bool
}

func (m *measurements) claims() []claim {
	return slices.Concat(m.treeClaims(), m.loadClaims(), m.upkeepClaims(), m.forestClaims(), m.rankingClaims(), m.broadcastClaims(), m.latencyClaims(), m.findClaims(), m.pagodaClaims(), m.costClaims())
}

func (m *measurements) treeClaims() []claim {
	probed, unprobed := m.largestTrees(), m.unprobedTrees
	children, excess := 0, math.MinInt
	for _, r := range slices.Concat(m.trees[:], m.burstTrees[:]) {
		children = max(children, r.Result.Balanced.MaxChildren)
		excess = max(excess, r.Result.Balanced.Height-int(math.Log2(float64(r.Result.Peers))))
	}
	basic := func(r run[experiment.TreesResult], figure string) claim {
		return claim{r.Args, figure, fmt.Sprint(r.Result.Paper.Basic.MaxChildren), fmt.Sprint(r.Result.Basic.MaxChildren), "", true}
	}
	return []claim{
		basic(unprobed, "Most children: basic, no probing"),
		basic(*probed, "Most children: basic"),
		{"trees --peers N [--burst]", "Most children: balanced, the highest median from 16 to 8,192 peers", "about 4", fmt.Sprint(children), "≤ 5", children <= 5},
		{"", "Height: the same", "O(log n)", fmt.Sprintf("log₂ n %+d", excess), "≤ log₂ n +1", excess <= 1},
	}
}

func (m *measurements) loadClaims() []claim {
	ours, paper := m.load.Result.Loads, m.load.Result.Paper.Loads
	busiest := func(l experiment.Loads) string {
		return fmt.Sprintf("%d, %d, %d", l.Centralised.Busiest, l.Basic.Busiest, l.Balanced.Busiest)
	}
	return []claim{
		{m.load.Args, "Busiest peer: centralised, basic, balanced", busiest(paper), busiest(ours), "", true},
		{"", "Messages per peer and round: balanced", "1", results.Decimal(ours.Balanced.MessagesPerPeer, 2), "≤ 1", ours.Balanced.MessagesPerPeer <= 1},
		{"", "Imbalance: balanced", results.Decimal(paper.Balanced.Imbalance, 1), results.Decimal(ours.Balanced.Imbalance, 1), "≤ 3", ours.Balanced.Imbalance <= 3},
		{m.unprobedLoad.Args, "Busiest peer: the same three", "", busiest(m.unprobedLoad.Result.Loads), "", true},
	}
}

func (m *measurements) upkeepClaims() []claim {
	large, small := m.upkeep.Result, m.realUpkeep.Result
	return []claim{
		{m.upkeep.Args, "Bytes a second from an idle peer", "under 3,000", whole(large.BytesPerSecond), "< 3,000", large.BytesPerSecond < large.Paper.BytesUnder},
		{"", "The same, from the busiest", "", whole(large.BusiestBytesPerSecond), "", true},
		{m.realUpkeep.Args, "The same, from a simulated peer of 64", "", whole(small.BytesPerSecond), "", true},
		{"", "The same, from a real one, Kademlia included", "", whole(small.Real.BytesPerSecond), "", true},
	}
}

func (m *measurements) forestClaims() []claim {
	f := m.forest.Result
	added := float64(f.During.Upkeep)/float64(f.Before.Upkeep) - 1
	return []claim{
		{m.forest.Args, "Requests of upkeep in 20 s: with no tree, and with 1,000", "the same", whole(f.Before.Upkeep) + "; " + whole(f.During.Upkeep), "within 2%", math.Abs(added) <= 0.02},
		{"", "Peers that are a root, and the most trees at one", "", whole(f.Roots) + "; " + whole(f.MostAtARoot), "9 in 10 peers", 10*f.Roots >= 9*f.Peers},
		{"", "Right sums", "", whole(f.Right), "all", f.Right == f.Trees},
		{"", "Requests of the trees once they have expired", "", whole(f.After.Values), "0", f.After.Values == 0},
	}
}

func (m *measurements) rankingClaims() []claim {
	asInPaper := func(r run[experiment.RankingResult], figure string, paper float64) claim {
		return claim{r.Args, figure, fmt.Sprint(paper), withError(r.Result), "within 0.05", math.Abs(r.Result.RankingError-paper) <= 0.05}
	}
	defaults := func(r run[experiment.RankingResult], limit float64) claim {
		figure := fmt.Sprintf("Ranking error, %s failed: our defaults", percent(r.Result.Fail))
		return claim{r.Args, figure, "", withError(r.Result), fmt.Sprint("≤ ", limit), r.Result.RankingError <= limit}
	}
	return []claim{
		asInPaper(m.asInPaper[0][fail5], "Ranking error, 5% failed: one tree", 0.32),
		asInPaper(m.asInPaper[1][fail5], "Ranking error, 5% failed: two trees", 0.18),
		defaults(m.defaults[fail5], 0.001),
		defaults(m.defaults[fail20], 0.015),
	}
}

func (m *measurements) broadcastClaims() []claim {
	calm, failed := m.broadcast.Result, m.failedBroadcast.Result
	return []claim{
		{m.broadcast.Args, "Messages to reach all", "n − 1", whole(calm.Messages), "n − 1", calm.Messages == calm.Peers-1 && calm.Reached == calm.Peers},
		{"", "Messages of a flood", "", whole(calm.Flooding.Messages), "", true},
		{m.failedBroadcast.Args, "Live peers reached", "", whole(failed.Reached) + " of " + whole(failed.Live), "all", failed.Reached == failed.Live},
		{"", "Peers that deliver twice", "", whole(failed.DeliveredTwice), "0", failed.DeliveredTwice == 0},
		{"", "Messages, and those of a flood", "", whole(failed.Messages) + "; " + whole(failed.Flooding.Messages), "", true},
	}
}

// latencyClaims takes growth for logarithmic if a figure over log n stays within
// a factor of two. For the square root of n, that factor would be 5. In a smaller
// ring than 64, every peer knows every other.
func (m *measurements) latencyClaims() []claim {
	perLog := func(args, figure string, digits int, of func(experiment.Latency) float64) claim {
		least, most := math.Inf(1), 0.0
		for _, l := range m.latency.Result.Sizes[2:] {
			ratio := of(l) / math.Log2(float64(l.Peers))
			least, most = min(least, ratio), max(most, ratio)
		}
		ours := results.Decimal(least, digits) + " to " + results.Decimal(most, digits)
		return claim{args, figure + " over log₂ n, from 64 peers", "constant", ours, "within a factor of 2", most <= 2*least}
	}
	return []claim{
		perLog(m.latency.Args, "Hops of a lookup", 2, func(l experiment.Latency) float64 { return l.LookupHops }),
		perLog("", "Milliseconds of an aggregation", 0, func(l experiment.Latency) float64 { return l.OnDemandMs }),
	}
}

func (m *measurements) costClaims() []claim {
	trees, ranking := m.largestTrees(), m.defaults[fail5]
	return []claim{
		{trees.Args, "Time and memory to run it", "", fmt.Sprintf("%.0f s, %.1f GiB", trees.Seconds, trees.PeakGiB), "< 300 s, 4 GiB", trees.Seconds < 300 && trees.PeakGiB > 0 && trees.PeakGiB < 4},
		{ranking.Args, "Time to run it", "", fmt.Sprintf("%.0f s", ranking.Seconds), "< 120 s", ranking.Seconds < 120},
	}
}
