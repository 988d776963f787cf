package peer_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

func TestCachedScoresFollowEpochsBelowTheFirstHundred(t *testing.T) {
	net := testnet.New(t, 4, testnet.Founder(peer.Scoring(trust.Params{Alpha: 0.15})))
	asker, rated := net.Peers[1], net.Peers[2].ID()
	var crowd []trust.Rating
	for i := range 200 {
		crowd = append(crowd, trust.Rating{Subject: fmt.Sprint(i), Value: 100})
	}
	last := 0.0
	for _, value := range []float64{1, -1, 0} {
		require.NoError(t, net.Peers[0].Submit(t.Context(), append(crowd, trust.Rating{Subject: rated.String(), Value: value})...))
		require.NoError(t, asker.Wait(t.Context()))
		want, err := asker.Score(t.Context(), rated.String())
		if value == 0 {
			require.ErrorIs(t, err, peer.ErrNotFound)
		} else {
			require.NotEqual(t, last, want.Score)
			require.Greater(t, want.Rank, 200)
		}
		require.Eventually(t, func() bool { return asker.CachedScore(rated) == want.Score }, patience, poll)
		last = want.Score
	}
	require.NoError(t, asker.Abort())
	require.Zero(t, asker.CachedScore(net.Peers[3].ID()))
}

func TestTheRingsTreesSpanItsMembersBeforeAndAfterADeath(t *testing.T) {
	peers := testnet.New(t, 7).Peers
	for range 2 {
		var ring peer.Ring
		require.Eventually(t, func() bool {
			var err error
			ring, err = peers[0].Ring(t.Context())
			return err == nil && ring.Complete && len(ring.Members) == len(peers) && !slices.ContainsFunc(ring.Trees, func(tree peer.Tree) bool { return !spans(tree, ring.Members) })
		}, patience, poll)
		for _, p := range peers {
			status, err := p.Status(t.Context())
			require.NoError(t, err)
			require.Contains(t, ring.Members, peer.Member{ID: p.ID(), Position: status.Ring.Position})
		}
		require.Len(t, ring.Trees, 3)
		for _, tree := range ring.Trees {
			successor := max(slices.IndexFunc(ring.Members, func(m peer.Member) bool { return m.Position >= tree.Key }), 0)
			require.Equal(t, ring.Members[successor].ID, tree.Root)
		}
		require.NoError(t, peers[len(peers)-1].Abort())
		peers = peers[:len(peers)-1]
	}
}

func spans(tree peer.Tree, members []peer.Member) bool {
	reached := []peer.ID{tree.Root}
	for i := 0; i < len(reached) && i < len(members); i++ {
		for _, edge := range tree.Edges {
			if edge.Parent == reached[i] {
				reached = append(reached, edge.Child)
			}
		}
	}
	return len(reached) == len(members) && len(tree.Edges) == len(members)-1
}

// scrape sums each metric over its labels.
func scrape(t *testing.T, p *peer.Peer) map[string]float64 {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	require.NoError(t, registry.Register(p.Metrics()))
	problems, err := testutil.GatherAndLint(registry)
	require.NoError(t, err)
	require.Empty(t, problems)
	families, err := registry.Gather()
	require.NoError(t, err)
	values := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			values[family.GetName()] += m.GetGauge().GetValue() + m.GetCounter().GetValue()
		}
	}
	return values
}

func TestMetricsShowAnEpochAndALostRange(t *testing.T) {
	net := testnet.New(t, 2, testnet.Founder(peer.Replicas(1)))
	p, scorer := net.Peers[0], []peer.ID{net.Peers[1].ID()}
	require.NotContains(t, scrape(t, p), "powerring_epoch_age_seconds")
	_, err := p.Amend(t.Context(), peer.Amendment{Scorers: scorer}) // a scorer that survived would refill the range
	require.NoError(t, err)
	require.NoError(t, p.Wait(t.Context()))
	require.NoError(t, p.Rate(t.Context(), "bob", 1))
	require.NoError(t, p.Wait(t.Context()))
	values := scrape(t, p)
	require.Subset(t, values, map[string]float64{
		"powerring_ready": 1, "powerring_members": 2, "powerring_epoch_subjects": 2, "powerring_epoch_ratings": 1, "powerring_epoch_coverage_ratio": 1,
		"powerring_stale_seconds": 0, "powerring_refusals_total": 0, "powerring_queue_drops_total": 0, "powerring_quota_bytes": 1 << 30,
	})
	for _, name := range []string{"epoch", "epoch_age_seconds", "epoch_duration_seconds", "traffic_bytes_total", "traffic_frames_total"} {
		require.Positive(t, values["powerring_"+name], name)
	}

	ring, err := p.Ring(t.Context())
	require.NoError(t, err)
	positions := map[peer.ID]uint64{}
	for _, m := range ring.Members {
		var position uint64
		_, err := fmt.Sscanf(m.Position, "%x", &position)
		require.NoError(t, err)
		positions[m.ID] = position
	}
	own, other := positions[p.ID()], positions[scorer[0]]
	rater := "r"
	for i := 0; uint64(chordadapter.KeyOf(rater))-own > other-own; i++ { // until it lies in the other peer's range
		rater = fmt.Sprint("r", i)
	}
	require.NoError(t, p.Submit(t.Context(), trust.Rating{Rater: rater, Subject: "bob", Value: 1}))
	require.NoError(t, p.Wait(t.Context()))
	require.NoError(t, net.Peers[1].Abort())
	_, err = p.Amend(t.Context(), peer.Amendment{Scorers: []peer.ID{p.ID()}, RemoveScorers: scorer})
	require.NoError(t, err)
	require.Eventually(t, func() bool { return scrape(t, p)["powerring_epoch_coverage_ratio"] < 1 }, patience, poll)
	kept := float64(own-other) / (1 << 64)
	require.InDelta(t, kept, scrape(t, p)["powerring_epoch_coverage_ratio"], 1e-9)
	require.NoError(t, p.Abort())
	require.Subset(t, scrape(t, p), map[string]float64{"powerring_ready": 0})
}
