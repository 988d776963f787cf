package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/aggregate"
	"github.com/powerring/powerring/internal/experiment"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/ratingfile"
	"github.com/powerring/powerring/internal/render"
)

const maxForest = 2048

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
				return fault.Invalid("the file has %s, and a ring takes 2 to %d: give each machine a row, or use --peers", render.Count(len(rows), "row"), maxSimPeers)
			}
		}
		for _, err := range []error{checkSetup(*setup), aggregate.CheckPeriod(*period)} {
			if err != nil {
				return err
			}
		}
		prepareToSimulate()
		result, err := experiment.Grid{Setup: *setup, Rows: rows, Period: *period}.Run()
		if err != nil {
			return err
		}
		return showVerdict(a, result, render.Grid, result.OK, "some sums were wrong or partial: a round must be able to cross the ring within --period")
	}
	return cmd
}

func (a *app) simForest() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "forest",
		Short:   "Watch many trees at once, and count their upkeep and their roots",
		Example: "  powerring sim forest --peers 128 --trees 1000",
	}
	trees := cmd.Flags().Int("trees", 1000, "how many attributes to watch")
	newExperiment(a, cmd, func(setup experiment.Setup) (experiment.ForestResult, error) {
		if *trees < 1 || *trees > maxForest || setup.NoProbing {
			return experiment.ForestResult{}, fault.Invalid("forest takes 1 to %d --trees, and its peers always probe", maxForest)
		}
		return experiment.Forest(setup, *trees)
	}, render.Forest)
	peers := cmd.Flags().Lookup("peers")
	peers.DefValue = "64"               // each of them reports to every tree
	_ = peers.Value.Set(peers.DefValue) // it is a number
	cmd.Flags().Lookup("no-probing").Hidden = true
	return cmd
}
