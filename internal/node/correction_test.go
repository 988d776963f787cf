package node_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

var lastWeek = sim.Start.Add(-7 * 24 * time.Hour).Truncate(24 * time.Hour)

func byAsh(subject string, value float64, when time.Time) trust.Rating {
	return trust.Rating{Rater: "ash", Subject: subject, Value: value, Time: when}
}

// valuesOfAsh has, by subject, the values that count once the peers have pooled their records.
func valuesOfAsh(net *simnet.Net) map[string]float64 {
	var records []*ledger.Record
	key := chordadapter.KeyOf("ash")
	for _, p := range net.Live() {
		for record := range p.Node.Replicas.Records().In(chordadapter.Span(key, key)) {
			records = append(records, record)
		}
	}
	values := map[string]float64{}
	for _, r := range ledger.Counting(records, net.Peers[0].Node.Charter()) {
		values[r.Subject] = r.Value
	}
	return values
}

func unchangedOf(t *testing.T, p *simnet.Peer, ratings ...trust.Rating) int {
	t.Helper()
	receipt, err := p.Store(ratings, 0)
	require.NoError(t, err)
	return receipt.Unchanged
}

func addIssuer(t *testing.T, net *simnet.Net, p *simnet.Peer) {
	t.Helper()
	require.NoError(t, net.Peers[0].Amend(charter.Amendment{Issuers: []peer.ID{p.ID}}))
	net.World.Run(time.Second)
}

func TestFilesImportedInTurnGiveTheRankOfThemAll(t *testing.T) {
	times := []time.Time{lastWeek, lastWeek.Add(time.Microsecond), lastWeek.Add(time.Hour + 123456789)}
	for _, released := range []bool{false, true} {
		t.Run(fmt.Sprint("released managers: ", released), func(t *testing.T) {
			net, random := mixedNet(t, 5, released), rand.New(rand.NewPCG(1, 0))
			addIssuer(t, net, net.Peers[1])
			var all []trust.Rating
			newest, want := map[string]time.Time{}, map[string]float64{}
			for round := range 60 {
				var file []trust.Rating
				older := 0
				for _, subject := range random.Perm(6)[:3] {
					r := byAsh(fmt.Sprint(subject), float64(random.IntN(5)-2), times[random.IntN(1+round/20)])
					file = append(file, r)
					if r.Time.Before(newest[r.Subject]) {
						older++
						continue
					}
					newest[r.Subject] = r.Time
					want[r.Subject] = r.Value
					if r.Value == 0 {
						delete(want, r.Subject)
					}
				}
				require.Equal(t, older, unchangedOf(t, net.Peers[random.IntN(2)], file...), "in round %d", round)
				require.Equal(t, want, valuesOfAsh(net), "in round %d", round)
				all = append(all, file...)
			}
			expectAgreement(t, net, all)
		})
	}
}

func TestImportingACorrectionAgainStoresNothing(t *testing.T) {
	for _, released := range []bool{false, true} {
		net := mixedNet(t, 3, released)
		p := net.Peers[0]
		correction := []trust.Rating{byAsh("elm", -5, lastWeek), byAsh("fir", 0, lastWeek), byAsh("oak", 1, lastWeek)}
		require.Zero(t, unchangedOf(t, p, byAsh("elm", 5, lastWeek), byAsh("fir", 5, lastWeek)))
		require.Zero(t, unchangedOf(t, p, correction...))
		require.NoError(t, p.Wait())
		bytes, served := p.Node.Replicas.Bytes(), p.Node.Epochs.Served()
		for range 3 {
			require.Zero(t, unchangedOf(t, p, correction...))
		}
		require.NoError(t, p.Wait())
		require.Equal(t, map[string]float64{"elm": -5, "oak": 1}, valuesOfAsh(net))
		require.Equal(t, bytes, p.Node.Replicas.Bytes())
		require.Equal(t, served, p.Node.Epochs.Served(), "no epoch should have run")
	}
}

func TestSignedRatingsThatLoseAreCountedOnce(t *testing.T) {
	net := newNet(t, 1, 3)
	founder := net.Peers[0]
	old, err := trust.Sign(founder.Key, founder.Node.Charter().Network, []trust.Rating{
		byAsh("elm", 5, lastWeek), byAsh("fir", 5, lastWeek), byAsh("oak", 5, lastWeek),
	})
	require.NoError(t, err)
	_, err = founder.StoreRecords(old...)
	require.NoError(t, err)
	require.Zero(t, unchangedOf(t, founder, byAsh("elm", -5, lastWeek), byAsh("fir", 1, time.Time{})))

	receipt, err := net.Peers[1].StoreRecords(old...)
	require.NoError(t, err)
	require.Equal(t, 2, receipt.Unchanged)
	require.Equal(t, map[string]float64{"elm": -5, "fir": 1, "oak": 5}, valuesOfAsh(net), "a replay undoes no correction")
}

func TestARatingDoesNotLoseToOneThatNoLongerCounts(t *testing.T) {
	net := newNet(t, 1, 3)
	founder, former := net.Peers[0], net.Peers[1]
	addIssuer(t, net, former)
	require.NoError(t, former.Submit(byAsh("elm", 5, time.Time{})))
	require.NoError(t, founder.Amend(charter.Amendment{RemoveIssuers: []peer.ID{former.ID}}))
	net.World.Run(time.Second)
	require.Zero(t, unchangedOf(t, founder, byAsh("elm", 1, lastWeek)))
	require.Equal(t, map[string]float64{"elm": 1}, valuesOfAsh(net))
}

func TestARatingWithNoTimeIsTheNewestOfItsSubmission(t *testing.T) {
	net := newNet(t, 1, 1)
	ratings := []trust.Rating{byAsh("elm", -1, time.Time{}), byAsh("elm", 1, sim.Start.Add(5*time.Minute))}
	require.NoError(t, net.Peers[0].Submit(ratings...))
	expectAgreement(t, net, ratings)
}
