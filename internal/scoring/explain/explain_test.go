package explain_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestAPeerWithNoScorerComputesTheExplanationThatTheyGive(t *testing.T) {
	r := scenario.New(t, 7, 3)
	scorers, p := r.Peers[4:], r.Peers[1]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorers...)})
	pulls := r.Count(wire.Fetch)
	_, given, err := p.Explain("subject-2")
	require.NoError(t, err)
	require.Zero(t, *pulls)
	require.Len(t, given.Raters, 1)
	require.Equal(t, r.Founder.ID.String(), given.Raters[0].Rater)
	require.EqualValues(t, 3, given.Raters[0].Rating)
	want := r.Want(p).Top
	score := want[slices.IndexFunc(want, func(e trust.Entry) bool { return e.Subject == "subject-2" })].Score
	require.InEpsilon(t, score, given.Seed+given.Raters[0].Amount, 1e-6)

	for _, scorer := range scorers {
		scorer.Host.Kill()
		r.Repair()
		r.World.Run(2 * time.Second)
		ranking, again, err := p.Explain("subject-2")
		require.NoError(t, err)
		require.True(t, ranking.Complete)
		require.Equal(t, given, again)
	}
}
