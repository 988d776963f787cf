package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simPagoda() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "pagoda",
		Short:   "Measure the overlay that carries streams, beside the ring's broadcast tree",
		Example: "  powerring sim pagoda --peers 1000",
	}
	newExperiment(a, cmd, experiment.Pagoda, results.Pagoda)
	defaultPeers(cmd, 1000)
	return cmd
}
