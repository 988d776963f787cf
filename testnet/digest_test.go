package testnet_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

// drawCase has repeats, refs, withdrawals, complaints and values of every size.
// Times are distinct, since the order of rows settles a tie.
func drawCase(random *rand.Rand) ([]trust.Rating, trust.Params) {
	names := 2 + random.IntN(60)
	name := func() string { return fmt.Sprint("né", random.IntN(1+random.IntN(names))) }
	values := []float64{0, 1, 1, 2, 5, 0.1, 0.3, -1, -0.7, 1e-9, 1e30}
	var ratings []trust.Rating
	for i := range 1 + random.IntN(5*names) {
		r := trust.Rating{Rater: name(), Subject: name(), Value: values[random.IntN(len(values))], Time: time.Unix(int64(i), 0)}
		if r.Ref = []string{"", "", "a", "b"}[random.IntN(4)]; r.Rater != r.Subject {
			ratings = append(ratings, r)
		}
	}
	params := trust.Params{Alpha: []float64{0.15, 0.15, 0.5, 0.99}[random.IntN(4)], PowerNodes: []int{0, 1, 16}[random.IntN(3)]}
	for range random.IntN(2) * (1 + random.IntN(3)) {
		params.Anchors = append(params.Anchors, trust.Anchor{Name: name(), Weight: 0.1 + random.Float64()})
	}
	return ratings, params
}

func TestDigestDependsOnTheRatingsAlone(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			ratings, params := drawCase(random)
			want, err := trust.Rank(ratings, params)
			require.NoError(t, err)
			for _, size := range []int{1, 2, 7, 64} {
				random.Shuffle(len(ratings), func(i, j int) { ratings[i], ratings[j] = ratings[j], ratings[i] })
				got, err := trust.Rank(ratings, params)
				require.NoError(t, err)
				require.Equal(t, want, got, "shuffled, on one machine")

				peers, err := testnet.Simulate(seed, size, params)
				require.NoError(t, err)
				for batch := range slices.Chunk(ratings, 1+len(ratings)/(1+random.IntN(4))) {
					require.NoError(t, peers[0].Submit(batch...))
				}
				require.NoError(t, peers[random.IntN(size)].Wait())
				got, err = peers[random.IntN(size)].Top(peer.Query{All: true, Fresh: true})
				require.NoError(t, err)
				got.Epoch = 0
				require.Equal(t, want, got, "shuffled, on a ring of %d", size)
			}
		})
	}
}
