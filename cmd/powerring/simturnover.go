package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simTurnover() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "turnover [FILE]",
		Short: "Time a steady flow of ratings while peers are replaced",
		Long: `Store FILE, or a generated marketplace, on a ring. Then make a rating every second, while at a fixed
period one peer loses power for good and a new one joins. Time each rating until it is served by
all peers that were up throughout. The exit code is 1 if one is refused, or not served in time.`,
		Example: `  powerring sim turnover ratings.csv --seeds 20
  powerring sim turnover ratings.csv --peers 512 --every 1s --aim 15`,
	}
	var t experiment.Turnover
	prepare := newNetworkFlags(cmd, &t.Network, 24)
	flags := cmd.Flags()
	flags.IntVar(&t.Seeds, "seeds", 1, "how many seeds to run, from --seed on")
	flags.IntVar(&t.Samples, "samples", 60, "how many ratings to time in each run")
	flags.DurationVar(&t.Every, "every", 3*time.Second, "how often a peer is replaced")
	flags.DurationVar(&t.Limit, "limit", time.Minute, "how much virtual time a rating may take")
	flags.IntVar(&t.Aim, "aim", 0, "make the first victim the founder, and every `N`th a scorer; otherwise all are random")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if t.Every < 10*time.Millisecond || t.Limit <= 0 || t.Aim < 0 {
			return errkind.Invalid("--every must be at least 10ms, --limit above zero, and --aim not negative")
		}
		if err := cmp.Or(checkSamples("seeds", t.Seeds), checkSamples("samples", t.Samples)); err != nil {
			return err
		}
		if err := prepare(args); err != nil {
			return err
		}
		t.Progress = func(r experiment.TurnoverRun) {
			note("With seed %d, the slowest rating took %.1f virtual seconds.", r.Seed, r.Seconds.Most)
		}
		result, err := t.Run()
		if err != nil {
			return err
		}
		return showVerdict(a, result, results.Turnover, result.OK, "a rating was refused, or not served in time")
	}
	return cmd
}
