package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

const maxFakes = 1_000_000

func (a *app) simSybil() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sybil [FILE]",
		Short: "Measure what fake accounts gain, with and without anchors",
		Long: `Add fake accounts, which pass all their trust to a few of their own, to FILE or a generated
marketplace. Then have random real traders rate them +1, and score each case on a ring with anchors
and on one without. Unless flags name them, the anchors are the five best real traders.`,
		Example: "  powerring sim sybil bitcoin-otc.csv --anchor 1 --anchor 7 --anchor 35 --anchor 2642 --anchor 1810",
		Args:    cobra.MaximumNArgs(1),
	}
	s, flags := experiment.Sybil{}, cmd.Flags()
	flags.Uint64Var(&s.Seed, "seed", 1, "the seed")
	flags.IntVar(&s.Peers, "peers", 3, "the ring's size, on which the figures do not depend")
	flags.IntVar(&s.Fakes, "fakes", 10_000, "how many fake accounts")
	flags.IntSliceVar(&s.Gifts, "ratings", []int{0, 10, 30, 100, 300, 1000}, "the `numbers` of ratings of fakes at which to measure")
	scoring, file := newScoringFlags(flags), newFileFlags(flags)
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		if s.Fakes < 2 || s.Fakes > maxFakes || len(s.Gifts) == 0 || slices.Min(s.Gifts) < 0 || slices.Max(s.Gifts) > maxFakes {
			return errkind.Invalid("--fakes must be 2 to %d, and each of --ratings 0 to %[1]d", maxFakes)
		}
		if err := checkSimPeers(s.Peers, 1); err != nil {
			return err
		}
		if s.Params, err = scoring.read(); err != nil {
			return err
		}
		if s.Ratings, err = file.readOrSample(args); err != nil {
			return err
		}
		if len(s.Ratings) == 0 {
			return errkind.Invalid("the file has no ratings, and so no traders to rate the fakes: name another, or none")
		}
		warnOfIdleAnchors(s.Params, namesIn(s.Ratings))
		prepareToSimulate()
		note("Scoring %s on each of two simulated rings.", render.Count(len(s.Gifts), "case"))
		result, err := s.Run()
		if err != nil {
			return err
		}
		return show(a, result, results.Sybil)
	}
	return cmd
}
