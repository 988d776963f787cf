package peer_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/proof"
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

func TestMetricsShowAnEpoch(t *testing.T) {
	p := testnet.New(t, 2).Peers[0]
	require.NotContains(t, scrape(t, p), "powerring_epoch_age_seconds")
	require.NoError(t, p.Rate(t.Context(), "bob", 1))
	require.NoError(t, p.Wait(t.Context()))
	values := scrape(t, p)
	require.Subset(t, values, map[string]float64{
		"powerring_ready": 1, "powerring_members": 2, "powerring_epoch_subjects": 2, "powerring_epoch_ratings": 1, "powerring_epoch_coverage_ratio": 1,
		"powerring_refusals_total": 0, "powerring_queue_drops_total": 0, "powerring_quota_bytes": 1 << 30,
	})
	// A copy of the rating that arrives during the wait counts as new, until the scorers have been asked.
	require.Eventually(t, func() bool { return scrape(t, p)["powerring_stale_seconds"] == 0 }, patience, poll)
	for _, name := range []string{"epoch", "epoch_age_seconds", "epoch_duration_seconds", "traffic_bytes_total", "traffic_frames_total"} {
		require.Positive(t, values["powerring_"+name], name)
	}
	require.NoError(t, p.Abort())
	require.Subset(t, scrape(t, p), map[string]float64{"powerring_ready": 0})
}

// A scorer that survived would refill the range. So the only one dies, and the founder takes its seat.
func TestMetricsAndProofsShowALostRange(t *testing.T) {
	t.Parallel()
	const raters = 64
	ctx, p := t.Context(), testnet.New(t, 1, testnet.Founder(peer.Replicas(1))).Peers[0]
	rateAllRoundTheRing := func(subject string) {
		ratings := make([]trust.Rating, raters)
		for i := range ratings {
			ratings[i] = trust.Rating{Rater: fmt.Sprint(subject, i), Subject: subject, Value: 1}
		}
		require.NoError(t, p.Submit(ctx, ratings...))
		require.NoError(t, p.Wait(ctx))
	}
	rateAllRoundTheRing("bob")
	invite, err := p.Invite(ctx)
	require.NoError(t, err)
	other, err := peer.New(ctx, peer.Join(invite), peer.Listen("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, other.Abort()) })
	require.Eventually(t, func() bool { return scrape(t, p)["powerring_stored_records"] < raters }, patience, poll, "the founder hands a range over")
	_, err = p.Amend(ctx, peer.Amendment{Scorers: []peer.ID{other.ID()}})
	require.NoError(t, err)
	require.NoError(t, p.Wait(ctx))
	rateAllRoundTheRing("carol")
	kept := float64(positionOf(t, p)-positionOf(t, other)) / (1 << 64)

	require.NoError(t, other.Abort())
	charter, err := p.Amend(ctx, peer.Amendment{Scorers: []peer.ID{p.ID()}, RemoveScorers: []peer.ID{other.ID()}})
	require.NoError(t, err)
	require.Eventually(t, func() bool { return scrape(t, p)["powerring_epoch_coverage_ratio"] < 1 }, patience, poll)
	require.InDelta(t, kept, scrape(t, p)["powerring_epoch_coverage_ratio"], 1e-9)
	nobody, err := p.Prove(ctx, "nobody")
	require.NoError(t, err)
	require.False(t, nobody.Complete)
	statement, err := proof.Verify(nobody.Proof, "nobody", proof.Policy{Network: charter.Network})
	require.NoError(t, err)
	require.True(t, statement.NoScore)
	require.False(t, statement.Complete)
}

func positionOf(t *testing.T, p *peer.Peer) uint64 {
	status, err := p.Status(t.Context())
	require.NoError(t, err)
	position, err := strconv.ParseUint(status.Ring.Position, 16, 64)
	require.NoError(t, err)
	return position
}
