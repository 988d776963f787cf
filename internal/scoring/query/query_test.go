package query_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestPagesBeyondAThousandRanks(t *testing.T) {
	r := scenario.New(t, 6, 2100)
	scorers, others := r.Roles()
	want := r.Want(r.Founder)
	expect := func(p *simnet.Peer, k int, fresh bool) {
		got, err := p.Top(query.Query{K: k, Fresh: fresh})
		require.NoError(t, err)
		require.True(t, got.Complete)
		require.Equal(t, want.Top[:min(k, len(want.Top))], got.Top, "k = %d, fresh = %t", k, fresh)
	}
	fallbacks := r.Count(wire.Ranked, wire.Slice)
	for _, k := range []int{1000, 1001, 10_000} {
		expect(others[0], k, true)
	}
	expect(others[0], 101, false)
	expect(others[0], 1101, false)
	expect(scorers[0], 1101, false)
	require.Zero(t, *fallbacks, "the trees were enough")
}

func TestWithEveryScorerDeadQueriesAreRight(t *testing.T) {
	r := scenario.New(t, 7, 150)
	r.Amend(charter.Amendment{Scorers: scenario.IDs(r.Peers[5:]...)})
	for _, p := range r.Peers[5:] {
		p.Host.Kill()
	}
	p, want := r.Peers[1], r.Want(r.Founder).Top
	top := func(q query.Query) []trust.Entry {
		got, err := p.Top(q)
		require.NoError(t, err)
		require.True(t, got.Complete)
		return got.Top
	}
	require.Equal(t, want[:120], top(query.Query{K: 120, Fresh: true}))
	power := slices.DeleteFunc(slices.Clone(want), func(e trust.Entry) bool { return !e.Power })
	require.NotEmpty(t, power)
	require.Equal(t, power, top(query.Query{K: 1, Power: true, Fresh: true}))
	r.Repair()
	var live []string
	for _, e := range top(query.Query{K: 16, Live: true}) {
		live = append(live, e.Subject)
	}
	require.Len(t, live, 5)
	for _, p := range r.Live() {
		require.Contains(t, live, p.ID.String())
	}
}

func TestEveryNameHasAProofOfItsFiguresOrOfItsAbsence(t *testing.T) {
	r := scenario.New(t, 6, 120)
	_, others := r.Roles()
	p := others[0]
	for _, want := range append(r.Want(p).Top, trust.Entry{Subject: "nobody"}, trust.Entry{Subject: "Subject-1"}) {
		var standing query.Standing
		p.Node.Epochs.Prove(want.Subject, time.Second, func(s query.Standing, err error) {
			require.NoError(t, err)
			standing = s
		})
		r.Until(time.Second, "the proof comes", func() bool { return standing.Proof != nil })
		proof, err := checkpoint.ParseProof(standing.Proof, p.Node.Charter().Network)
		require.NoError(t, err)
		require.True(t, proof.Table.Covered().Covers(checkpoint.KeysOf(want.Subject)))
		leaf, found := proof.Table.Find(want.Subject)
		require.Equal(t, want.Rank > 0, found)
		got, err := p.Score(want.Subject)
		if !found {
			require.ErrorIs(t, err, errkind.ErrNotFound)
			continue
		}
		require.Equal(t, want, proof.Entry(leaf))
		require.Equal(t, []trust.Entry{want}, got.Top)
	}
}

func TestAPeerThatReachesNobodyAnswersInTimeAndSaysWhatItLacks(t *testing.T) {
	r := scenario.New(t, 8, 300)
	_, others := r.Roles()
	p, want := others[0], r.Want(r.Founder)
	r.World.Blocked = func(from, to peer.ID) bool { return from == p.ID || to == p.ID }
	var got trust.Ranking
	p.Node.Epochs.Top(query.Query{All: true}, time.Second, func(answer trust.Ranking) { got = answer })
	r.Until(time.Second, "the query ends", func() bool { return got.Epoch > 0 })
	require.False(t, got.Complete)
	require.Equal(t, want.Top[:100], got.Top[:100])
	for _, entry := range got.Top {
		require.Equal(t, want.Top[entry.Rank-1], entry)
	}
}
