package main

import (
	"cmp"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
	"github.com/powerring/powerring/internal/services/aggregate"
)

func (a *app) simGrid() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "grid FILE",
		Short: "Replay a trace of machines' load under a watched sum, and time its lag",
		Long: `Replay FILE, which has a row of numbers for each machine and a column for each moment. Each peer
publishes one row, and one watches the sum. The exit code is 1 unless that comes to every column's own.`,
		Example: "  powerring sim grid planetlab-cpu.csv --period 500ms",
		Args:    arguments("FILE"),
	}
	setup := newSetupFlags(cmd, 0)
	cmd.Flags().Lookup("peers").Usage = "the ring's size (default: one peer for each row; more use the rows again)"
	period := cmd.Flags().Duration("period", aggregate.DefaultPeriod, "how often the sum is aggregated")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var rows [][]float64
		err := readFile(args[0], func(r io.Reader) (err error) {
			rows, err = ratingfile.ReadSeries(r)
			return err
		})
		if err != nil {
			return err
		}
		if !cmd.Flags().Changed("peers") {
			if setup.Peers = len(rows); len(rows) < 2 || len(rows) > maxSimPeers {
				return errkind.Invalid("the file has %s, and a ring takes 2 to %d: give each machine a row, or use --peers", render.Count(len(rows), "row"), maxSimPeers)
			}
		}
		if err := cmp.Or(checkSetup(*setup), aggregate.CheckPeriod(*period)); err != nil {
			return err
		}
		prepareToSimulate()
		result, err := experiment.Grid{Setup: *setup, Rows: rows, Period: *period}.Run()
		if err != nil {
			return err
		}
		return showVerdict(a, result, results.Grid, result.OK, "some sums were wrong or partial: a round must be able to cross the ring within --period")
	}
	return cmd
}
