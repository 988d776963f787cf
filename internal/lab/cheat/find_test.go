package cheat_test

import (
	"math"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func (m *market) find(asker *simnet.Peer, query trie.Query) map[peer.ID]float64 {
	m.t.Helper()
	var result *trie.Result
	query.K = 100
	asker.Node.Find(query, 10*time.Second, func(r trie.Result) { result = &r })
	require.True(m.t, m.World.RunUntil(time.Minute, func() bool { return result != nil }))
	require.True(m.t, result.Complete)
	found := map[peer.ID]float64{}
	for _, match := range result.Matches {
		found[match.ID] = match.Value
	}
	return found
}

func TestAPeersClaimOfItsScoreIsConfirmedWithItsManagers(t *testing.T) {
	m := newMarket(t, 5)
	good, slight, liar := m.Peers[1], m.Peers[2], m.Peers[3]
	best := m.truth().Top[0].Subject
	m.submit(trust.Rating{Rater: best, Subject: good.ID.String(), Value: 100}, trust.Rating{Rater: best, Subject: slight.ID.String(), Value: 1e-9})
	scores := map[string]trust.Entry{}
	for _, entry := range m.truth().Top {
		scores[entry.Subject] = entry
	}
	require.Greater(t, len(scores), 100, "so that the summary cannot tell that the liar has no score")
	for _, p := range m.Peers {
		require.NoError(t, p.Node.Attributes.SetTransient("free", 7))
	}
	m.gang.Of(liar.ID).Reply = func(method uint8, _, reply []byte) []byte {
		if method != wire.Visit {
			return reply
		}
		return cheat.Edit(reply, func(r *pb.VisitReply) { r.Value = new(0.9) })
	}
	for _, asker := range []*simnet.Peer{m.founder, good, slight, m.Peers[4]} {
		score := trie.Spec{Name: attribute.Score}
		require.Equal(t, map[peer.ID]float64{good.ID: scores[good.ID.String()].Score}, m.find(asker, trie.Query{Spec: score, Min: 0.001, Max: 1}))
		all := m.find(asker, trie.Query{Spec: score, Min: math.Inf(-1), Max: 1})
		require.Len(t, all, 5)
		require.Equal(t, scores[slight.ID.String()].Score, all[slight.ID])
		require.Zero(t, all[liar.ID])
		free := trie.Query{Spec: trie.Spec{Name: "free"}, Max: 10}
		require.Equal(t, 0.9, m.find(asker, free)[liar.ID], "an attribute is its peer's to say")
		free.MinScore = new(0.001)
		require.Equal(t, map[peer.ID]float64{good.ID: 7}, m.find(asker, free))
	}
}
