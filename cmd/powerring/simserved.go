package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simServed() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "served [FILE]",
		Short: "Measure the time from a rating until every peer serves it",
		Long: `Store FILE, or a generated marketplace, on a ring. Then make single ratings at different peers,
each after a quiet time, and wait until every peer serves one machine's digest.`,
		Example: `  powerring sim served ratings.csv --peers 1024
  powerring sim served --slow`,
	}
	var s experiment.Served
	prepare := newNetworkFlags(cmd, &s.Network, 16)
	flags := cmd.Flags()
	flags.IntVar(&s.Samples, "samples", 7, "how many ratings to time")
	flags.DurationVar(&s.Quiet, "quiet", 3*time.Second, "the least time without writes before each")
	flags.DurationVar(&s.Limit, "limit", 5*time.Minute, "how much virtual time each may take")
	flags.BoolVar(&s.Slow, "slow", false, "also measure with each scorer, and then another member, stopped for 1.5 s of every 2")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if s.Quiet < 0 || s.Limit <= 0 {
			return errkind.Invalid("--quiet must not be negative, and --limit must be above zero")
		}
		if err := checkSamples("samples", s.Samples); err != nil {
			return err
		}
		if err := prepare(args); err != nil {
			return err
		}
		result, err := s.Run()
		if err != nil {
			return err
		}
		return show(a, result, results.Served)
	}
	return cmd
}
