package arith

import (
	"math"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }

// anyWord has words of every length, and those next to powers of two.
var anyWord = rapid.Custom(func(t *rapid.T) uint64 {
	word := rapid.OneOf(rapid.Uint64(), rapid.SampledFrom([]uint64{math.MaxUint64, 1 << 63, 1<<63 + 1})).Draw(t, "bits")
	return word >> rapid.IntRange(0, 64).Draw(t, "shift")
})

func bigOf(x uint64) *big.Int { return new(big.Int).SetUint64(x) }

func ratOf(x float64) *big.Rat { return new(big.Rat).SetFloat64(x) }

// requireShare checks that got is share × 2^bits, rounded down. It allows for the rounding of a few floats.
func requireShare(t require.TestingT, share *big.Rat, bits int, got uint64, what string) {
	fraction, _ := share.Float64()
	want := math.Ldexp(fraction, bits)
	require.LessOrEqual(t, float64(got), want*(1+1e-14), "%s is too large", what)
	require.Greater(t, float64(got)+1, want*(1-1e-14), "%s is too small", what)
}

func TestAContributionIsTheProductRoundedDown(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := anyWord.Draw(t, "value")
		weight := anyWord.Draw(t, "weight")
		product := new(big.Int).Mul(bigOf(value), bigOf(weight))
		require.Equal(t, product.Rsh(product, 64).Uint64(), Contribution(value, weight))
	})
}

func TestAValueIsTheSumCutTo24LeadingBits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := anyWord.Draw(t, "seed") / 2
		praise := anyWord.Draw(t, "praise") / 2
		sum := new(big.Int).Add(bigOf(seed), bigOf(praise))
		want, _ := new(big.Float).SetPrec(24).SetMode(big.ToZero).SetInt(sum).Uint64()
		require.Equal(t, want, Value(seed, praise))
	})
}

func TestWeightsShareTrustAmongPraiseAndDistrustAmongAllRatings(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		alpha := rapid.Float64Range(0.01, 0.99).Draw(t, "alpha")
		sums := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(-1e9, 1e9), rapid.Just(0.0)), 1, 12).Draw(t, "sums")
		var positive, absolute big.Rat
		for _, s := range sums {
			positive.Add(&positive, ratOf(max(s, 0)))
			absolute.Add(&absolute, ratOf(math.Abs(s)))
		}
		weights := Weights([]uint64{7}, alpha, sums)
		require.Len(t, weights, 1+len(sums))
		require.EqualValues(t, 7, weights[0], "Weights must append")
		for i, s := range sums {
			share := new(big.Rat).Sub(ratOf(1), ratOf(alpha))
			share.Mul(share, ratOf(math.Abs(s)))
			if s > 0 {
				share.Quo(share, &positive)
			} else if s < 0 {
				share.Quo(share, &absolute)
			}
			requireShare(t, share, 64, weights[1+i], "the weight")
		}
	})
	require.Equal(t, []uint64{3 << 61, 1 << 61, 1 << 62, 0}, Weights(nil, 0.5, []float64{3, 1, -4, 0}))
}

func TestEvenSeedsShareTheTotal(t *testing.T) {
	for subjects, want := range map[uint64]uint64{0: 1 << 56, 1: 1 << 56, 2: 1 << 55, 3: 0x55555555555555} {
		require.Equal(t, want, EvenSeed(subjects), "for %d subjects", subjects)
	}
}

func TestAnchorSeedsFollowTheWeights(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.Float64Range(1e-9, 1e9), 1, 12).Draw(t, "weights")
		var total big.Rat
		for _, w := range weights {
			total.Add(&total, ratOf(w))
		}
		seeds := AnchorSeeds(weights)
		for i, w := range weights {
			requireShare(t, new(big.Rat).Quo(ratOf(w), &total), 56, seeds[i], "the seed")
		}
	})
	require.Equal(t, []uint64{3 << 54, 1 << 54}, AnchorSeeds([]float64{3, 1}))
}

func TestPowerSeedsFollowThePositiveScores(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		power := make([]Result, rapid.IntRange(0, 8).Draw(t, "power nodes"))
		scores := make([]big.Int, len(power))
		var total big.Int
		for i := range power {
			power[i] = Result{Value: anyWord.Draw(t, "value") / 8, Distrust: anyWord.Draw(t, "distrust") / 8}
			if power[i].Value > power[i].Distrust {
				scores[i].Sub(bigOf(power[i].Value), bigOf(power[i].Distrust))
			}
			total.Add(&total, &scores[i])
		}
		want := make([]uint64, len(power))
		for i := range power {
			if score := &scores[i]; score.Sign() > 0 {
				want[i] = score.Div(score.Lsh(score, 56), &total).Uint64()
			}
		}
		require.Equal(t, want, PowerSeeds(power))
	})
	require.Equal(t, []uint64{1 << 56, 0}, PowerSeeds([]Result{{Value: 1}, {}}), "the least positive score counts")
}

// A lying peer can send scores whose sum does not fit in 64 bits.
func TestPowerSeedsSurviveScoresThatOverflow(t *testing.T) {
	huge := Result{Value: math.MaxInt64}
	for _, seed := range PowerSeeds([]Result{huge, huge, {Value: 2}, {Value: 1}, huge}) {
		require.LessOrEqual(t, seed, uint64(1<<55))
	}
}
