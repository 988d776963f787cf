package scorer

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/proptest"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
)

func TestMain(m *testing.M) { proptest.Main(m) }

func TestEachTransitionOfARoundLeavesOneStageOnly(t *testing.T) {
	for name, c := range map[string]struct {
		from, to stage
		take     func(*round) bool
	}{
		"seal":  {sealing, solving, func(r *round) bool { return r.seal(checkpoint.Header{Epoch: 1}, input{}, 1) }},
		"solve": {solving, solved, func(r *round) bool { return r.solve(&solution{}) }},
		"sign":  {solved, signed, func(r *round) bool { return r.sign(&checkpoint.Signed{}) }},
	} {
		for from := sealing; from <= ended; from++ {
			r := round{stage: from}
			require.Equal(t, from == c.from, c.take(&r), "%s from stage %d", name, from)
			if from == c.from {
				require.Equal(t, c.to, r.stage)
			} else {
				require.Equal(t, round{stage: from}, r)
			}
			r.end()
			require.Equal(t, ended, r.stage)
			require.Nil(t, r.solution, "a solution holds a whole table")
		}
	}
}

func TestStagesHaveTheWordsOfTheReleasedStatus(t *testing.T) {
	for s, want := range map[stage]string{sealing: "sealing", solving: "scoring", solved: "publishing", signed: "publishing"} {
		require.Equal(t, want, s.String())
	}
}

func addRound(rs *rounds, proposer peer.ID, s stage, epoch, firstOmitted uint64) *round {
	r := rs.begin(proposer, time.Time{})
	r.seal(checkpoint.Header{Epoch: epoch}, input{}, firstOmitted)
	r.stage = s
	return r
}

func TestAProposerKeepsTwoRoundsAndCannotEndAnothers(t *testing.T) {
	var rs rounds
	require.Nil(t, rs.latest())
	other := addRound(&rs, "b", sealing, 1, 1)
	addRound(&rs, "a", solved, 3, 1)
	second := addRound(&rs, "a", solving, 6, 1)
	unsealed := addRound(&rs, "a", sealing, 9, 1)
	require.Equal(t, []*round{other, second, unsealed}, rs.open())
	last := addRound(&rs, "a", solving, 12, 1)
	require.Equal(t, []*round{other, second, last}, rs.open(), "an unsealed round gives way before an older one that is being solved")
	require.Same(t, last, rs.latest())
	rs.endUpTo(6)
	require.Equal(t, []*round{last}, rs.open())
}

func TestASignedRoundIsAThreatUntilItsNumberIsPassed(t *testing.T) {
	var rs rounds
	addRound(&rs, "a", signed, 4, 10)
	addRound(&rs, "b", solving, 5, 20)
	addRound(&rs, "c", sealing, 6, 0)
	threats := func() []uint64 { return []uint64{rs.threat(9), rs.threat(10), rs.threat(20)} }
	require.Equal(t, []uint64{0, 4, 5}, threats())
	rs.endAll()
	require.Equal(t, []uint64{0, 4, 4}, threats(), "a signature outlives its round")
	rs.endUpTo(3)
	require.Equal(t, []uint64{0, 4, 4}, threats())
	rs.endUpTo(4)
	require.Equal(t, []uint64{0, 0, 0}, threats())
}
