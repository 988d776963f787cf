package scorer

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
)

func TestEachSeatKeepsItsLatestVotes(t *testing.T) {
	world, v := sim.NewWorld(1), votes{}
	keyA, a := world.NewKey()
	keyB, b := world.NewKey()
	cast := func(key crypto.PrivKey, epoch uint64, scorers committee.Committee) *checkpoint.Signed {
		vote, err := checkpoint.Sign(key, checkpoint.Checkpoint{Header: checkpoint.Header{Epoch: epoch, Time: sim.Start}})
		require.NoError(t, err)
		v.add(vote, scorers)
		return vote
	}
	both := seats(a, b)
	ofA, ofB := cast(keyA, 1, both), cast(keyB, 1, both)
	for range 2 * votesPerScorer {
		cast(keyA, 2, both)
	}
	require.ElementsMatch(t, []*checkpoint.Signed{ofA, ofB}, v.on(1), "a repeated vote takes no more room")
	require.Same(t, ofA, v.of(a, ofA.Header))
	otherProposal := ofA.Header
	otherProposal.Charter++
	require.Nil(t, v.of(a, otherProposal))

	for epoch := range uint64(votesPerScorer - 1) {
		cast(keyA, 3+epoch, both)
	}
	require.Equal(t, []*checkpoint.Signed{ofB}, v.on(1), "a scorer pushes out only its own")
	require.Len(t, v.on(2), 1)
	cast(keyA, 9, seats(a))
	require.Empty(t, v.on(1), "a former scorer's are forgotten")
}
