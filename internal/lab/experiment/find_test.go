package experiment

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestKeysFollowZipfsLaw(t *testing.T) {
	random, counts := rand.New(rand.NewPCG(1, 0)), [zipfKeys]float64{}
	for range 50_000 {
		counts[zipf(random)]++
	}
	const harmonic100 = 5.187377517639621
	require.InDelta(t, 1.5/harmonic100, zipfShare(0, 1), 1e-12)
	for _, key := range []int{0, 1, 9, 99} {
		require.InEpsilon(t, 50_000/harmonic100/float64(key+1), counts[key], 0.2)
	}
}

func TestTheQDigestVisitsFewerPeersAndItsChangesTouchMore(t *testing.T) {
	t.Parallel()
	r, err := Find(Setup{Seed: 1, Peers: 64, Delay: 10 * time.Millisecond}, 1)
	require.NoError(t, err)
	qDigest, maximum := r.Tries[0], r.Tries[2]
	require.Less(t, qDigest.Searches[0].Visited, maximum.Searches[0].Visited)
	require.Greater(t, qDigest.Touched, maximum.Touched)
	require.Greater(t, qDigest.Searches[0].AtRoot, 0.0)
	require.Greater(t, qDigest.Cheap, 0.73)
}
