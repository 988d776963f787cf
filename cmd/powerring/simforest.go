package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

const maxForest = 2048

func (a *app) simForest() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "forest",
		Short:   "Watch many trees at once, and count their upkeep and their roots",
		Example: "  powerring sim forest --peers 128 --trees 1000",
	}
	trees := cmd.Flags().Int("trees", 1000, "how many attributes to watch")
	newExperiment(a, cmd, func(setup experiment.Setup) (experiment.ForestResult, error) {
		if *trees < 1 || *trees > maxForest || setup.NoProbing {
			return experiment.ForestResult{}, errkind.Invalid("forest takes 1 to %d --trees, and its peers always probe", maxForest)
		}
		return experiment.Forest(setup, *trees)
	}, results.Forest)
	defaultPeers(cmd, 64) // each of them reports to every tree
	cmd.Flags().Lookup("no-probing").Hidden = true
	return cmd
}
