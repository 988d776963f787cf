package cheat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/trust"
)

// await gives the outcome of a call on a peer's loop.
func await[T any](m *market, start func(done func(T, error))) (value T) {
	m.t.Helper()
	answered := false
	start(func(v T, err error) {
		require.NoError(m.t, err)
		value = v
		answered = true
	})
	require.True(m.t, m.World.RunUntil(2*time.Minute, func() bool { return answered }))
	return value
}

func (m *market) expectExport(asker *simnet.Peer) {
	m.t.Helper()
	export := await(m, func(done func(epoch.Export, error)) { asker.Node.Epochs.Export(time.Minute, done) })
	require.True(m.t, export.Epoch.Complete)
	var ratings []trust.Rating
	for record := range export.Records.In(chordadapter.AllKeys()) {
		ratings = append(ratings, record.Signed.Ratings()...)
	}
	got, err := trust.Rank(ratings, export.Charter.Params)
	require.NoError(m.t, err)
	require.Equal(m.t, m.truth().Digest, got.Digest)
}

// expectProof demands a proof of a subject's figures, and of another name's absence, which the given scorers have signed.
func (m *market) expectProof(asker *simnet.Peer, want trust.Entry, scorers []*simnet.Peer) {
	m.t.Helper()
	for _, name := range []string{want.Subject, "nobody"} {
		standing := await(m, func(done func(query.Standing, error)) { asker.Node.Epochs.Prove(name, time.Minute, done) })
		proof, err := checkpoint.ParseProof(standing.Proof, m.network())
		require.NoError(m.t, err)
		require.True(m.t, checkpoint.Majority(idsOf(scorers), proof.Signers))
		require.True(m.t, proof.Table.Covered().Contains(chordadapter.KeyOf(name)))
		leaf, found := proof.Table.Find(name)
		require.Equal(m.t, name == want.Subject, found)
		if found {
			require.Equal(m.t, want, proof.Entry(leaf))
		}
	}
}

func (m *market) explanation(asker *simnet.Peer, subject string) *trust.Explanation {
	m.t.Helper()
	ranking, explanation, err := asker.Explain(subject)
	require.NoError(m.t, err)
	require.True(m.t, ranking.Complete)
	require.NotEmpty(m.t, explanation.Raters)
	return explanation
}

// Unnamed scorers are replaced within seconds, so every question is asked at the moment of their death.
func TestAnswersAreRightWithEveryScorerDead(t *testing.T) {
	for _, peers := range []int{12, largeRing} {
		t.Run(fmt.Sprint(peers), func(t *testing.T) {
			eachKindOfScorers(t, func(t *testing.T, named bool) {
				m := newScoredMarket(t, peers, named)
				m.ratePeers()
				scorers, asker, top := m.scorers(), m.members()[0], m.truth().Top
				explanation := m.explanation(asker, top[0].Subject)
				served := asker.Node.Epochs.Served().Epoch
				questions := []func(){
					func() { m.expectAnswer(asker, epoch.Query{Fresh: true, K: 105}, top[:105], "") },
					func() { m.expectAnswer(asker, epoch.Query{Fresh: true, Power: true}, m.powerTruth(), "") },
					func() { m.expectAnswer(asker, epoch.Query{Live: true, K: 8}, m.liveTruth()[:8], "") },
					func() { m.expectProof(asker, top[len(top)-1], scorers) },
					func() { require.Equal(t, explanation, m.explanation(asker, top[0].Subject)) },
					func() { m.expectExport(asker) },
					func() { m.expectCleanAuditAt(asker) },
				}
				for i, ask := range questions {
					for _, p := range scorers {
						p.Host.Crash()
					}
					ask()
					if !named && i < len(questions)-1 {
						m.revive(scorers)
						require.True(t, slices.Equal(scorers, m.scorers()))
					}
				}
				if named {
					require.Equal(t, served, asker.Node.Epochs.Served().Epoch)
				}
			})
		})
	}
}

func (m *market) revive(peers []*simnet.Peer) {
	m.t.Helper()
	for _, p := range peers {
		p.Restart()
	}
	require.NoError(m.t, m.Settle(time.Minute))
	for _, p := range []*simnet.Peer{m.members()[0], m.founder} {
		require.NoError(m.t, p.Wait())
	}
}
