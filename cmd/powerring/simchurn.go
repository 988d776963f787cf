package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simChurn() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "churn [FILE]",
		Short: "Check that epochs keep being published while peers are replaced",
		Long: `Store FILE, or a generated marketplace, on a ring. Then replace one random peer at a fixed
period, and time how long each new rating takes to reach an epoch with one machine's digest.
The exit code is 1 if one does not.`,
		Example: "  powerring sim churn ratings.csv --peers 512 --every 10s",
		Args:    cobra.MaximumNArgs(1),
	}
	c, flags := experiment.Churn{}, cmd.Flags()
	flags.Uint64Var(&c.Seed, "seed", 1, "the seed")
	flags.IntVar(&c.Peers, "peers", 64, "the ring's size")
	flags.DurationVar(&c.Every, "every", 10*time.Second, "how often a peer is replaced")
	flags.DurationVar(&c.Delay, "delay", 50*time.Millisecond, "the one-way delay of a link")
	flags.IntVar(&c.Epochs, "epochs", 3, "how many epochs to wait for")
	flags.DurationVar(&c.Limit, "limit", 15*time.Minute, "how much virtual time each may take")
	file := newFileFlags(flags)
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		if c.Every < 10*time.Millisecond || c.Delay <= 0 || c.Epochs < 1 || c.Limit <= 0 {
			return errkind.Invalid("--every must be at least 10ms, and --delay, --epochs and --limit above zero")
		}
		if err := checkSimPeers(c.Peers, 2); err != nil {
			return err
		}
		if c.Ratings, err = file.readOrSample(args); err != nil {
			return err
		}
		c.Progress = func(e experiment.ChurnEpoch) {
			note("Epoch %d after %.0f virtual seconds, with %s replaced.", e.Epoch, e.Seconds, render.Count(e.Replaced, "peer"))
		}
		prepareToSimulate()
		result, err := c.Run()
		if err != nil {
			return err
		}
		return showVerdict(a, result, results.Churn, result.OK, "no right epoch was published in time")
	}
	return cmd
}
