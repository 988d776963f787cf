package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simBigRing() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bigring [FILE]",
		Short: "Hold real peers to one machine's scores and to the simulator's trees",
		Long: `Start real libp2p peers in this process, on loopback, and rank FILE or a generated marketplace.
Then compare their trees, edge by edge, with those of simulated peers at the same positions.
The exit code is 1 if the digest or an edge differs.`,
		Example: "  powerring sim bigring ratings.csv --peers 256",
		Args:    cobra.MaximumNArgs(1),
	}
	setup, file := newSetupFlags(cmd, 256), newFileFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if setup.Peers < 2 || setup.Peers > maxDemoPeers {
			return errkind.Invalid("--peers is %d: use 2 to %d", setup.Peers, maxDemoPeers)
		}
		if err := checkSetup(*setup); err != nil {
			return err
		}
		ring := experiment.BigRing{Setup: *setup, Done: func(step string, took time.Duration) { note("%s in %s.", step, took.Round(time.Millisecond)) }}
		if ring.Ratings, err = file.readOrSample(args); err != nil {
			return err
		}
		prepareToSimulate()
		ctx, cancel := a.within(cmd.Context(), longTimeout)
		defer cancel()
		result, err := ring.Run(ctx)
		if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return fmt.Errorf("the real peers did not finish in time: raise --timeout, or start fewer (%w)", ctx.Err())
		}
		if err != nil {
			return err
		}
		return showVerdict(a, result, results.BigRing, result.OK, "the real peers' digest or trees are not the expected ones")
	}
	return cmd
}
