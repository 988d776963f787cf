package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
	"github.com/powerring/powerring/internal/lab/sample"
)

const leastGenerated, mostGenerated = 1000, 10_000_000

func (a *app) simScale() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scale [FILE]",
		Short: "Measure an epoch's time, and each peer's share of it, as the ring grows",
		Long: `Store FILE, or a generated graph, on rings of several sizes, and follow one new rating until an
epoch includes it. The exit code is 1 if a digest is wrong.`,
		Example: "  powerring sim scale ratings.csv --peers 16,64,256,1024",
		Args:    cobra.MaximumNArgs(1),
	}
	s, flags := experiment.Scale{}, cmd.Flags()
	flags.Uint64Var(&s.Seed, "seed", 1, "the seed")
	flags.IntSliceVar(&s.Peers, "peers", []int{16, 32, 64, 128}, "the rings' sizes")
	flags.DurationVar(&s.Delay, "delay", 50*time.Millisecond, "the one-way delay of a link")
	generated := flags.Int("ratings", 100_000, "how many ratings to generate if there is no FILE")
	file := newFileFlags(flags)
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		for _, peers := range s.Peers {
			if err := checkSetup(experiment.Setup{Peers: peers, Delay: s.Delay}); err != nil {
				return err
			}
		}
		switch {
		case len(args) > 0 && flags.Changed("ratings"):
			err = errkind.Invalid("give a FILE or --ratings, not both")
		case len(args) > 0:
			s.Ratings, err = file.readOrSample(args)
		case *generated < leastGenerated || *generated > mostGenerated:
			err = errkind.Invalid("--ratings is %d: use %d to %d", *generated, leastGenerated, mostGenerated)
		default:
			s.Ratings = sample.Ratings(sample.Graph(s.Seed, *generated))
		}
		if err != nil {
			return err
		}
		s.Progress = func(r experiment.ScaleRow) {
			note("An epoch among %s took %.0f virtual seconds.", render.Count(r.Peers, "peer"), r.Seconds)
		}
		prepareToSimulate()
		result, err := s.Run()
		if err != nil {
			return err
		}
		return showVerdict(a, result, results.Scale, result.OK, "a ring did not publish one machine's digest")
	}
	return cmd
}
