package node_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

// amountsTo works out in floating point what each rater adds to a subject.
func amountsTo(subject string, ratings []trust.Rating, ranking trust.Ranking) map[string]float64 {
	rows := map[string]map[string]float64{}
	for _, r := range ratings {
		if rows[r.Rater] == nil {
			rows[r.Rater] = map[string]float64{}
		}
		rows[r.Rater][r.Subject] += r.Value // no two of the market replace each other
	}
	amounts := map[string]float64{}
	for _, e := range ranking.Top {
		given, whole := rows[e.Subject][subject], 0.0
		for _, value := range rows[e.Subject] {
			if value > 0 || given < 0 {
				whole += math.Abs(value)
			}
		}
		if given != 0 {
			amounts[e.Subject] = 0.85 * e.Trust * given / whole
		}
	}
	return amounts
}

func TestAnExplanationListsTheLargestAmountsAndAddsUp(t *testing.T) {
	net, ratings := rated(t, 1, 7)
	truth := rank(t, ratings)
	var complaints, unlisted int
	for _, e := range slices.Concat(truth.Top[:20], truth.Top[len(truth.Top)-10:]) {
		got, x, err := net.Peers[3].Explain(e.Subject)
		require.NoError(t, err)
		require.True(t, got.Complete)
		require.Equal(t, e.Power, x.Seed > 0)
		amounts, sum := amountsTo(e.Subject, ratings, truth), x.Seed+x.Rest
		least := map[bool]float64{}
		for _, i := range x.Raters {
			require.InDelta(t, amounts[i.Rater], i.Amount, 1e-12)
			delete(amounts, i.Rater)
			sum, least[i.Rating < 0] = sum+i.Amount, math.Abs(i.Amount)
		}
		require.InDelta(t, e.Score, sum, 1e-15)
		require.Len(t, amounts, x.OtherRaters)
		for _, amount := range amounts {
			require.LessOrEqual(t, math.Abs(amount), least[math.Signbit(amount)]+1e-12)
			x.Rest -= amount
		}
		require.InDelta(t, 0, x.Rest, 2e-7*e.Trust+1e-12)
		if unlisted += x.OtherRaters; least[true] > 0 {
			complaints++
		}
	}
	require.NotZero(t, min(complaints, unlisted), "the market should have both")
	_, _, err := net.Peers[3].Explain("nobody")
	require.ErrorIs(t, err, errkind.ErrNotFound)
}
