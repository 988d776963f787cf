package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simTrees() *cobra.Command {
	return newExperiment(a, &cobra.Command{
		Use:   "trees",
		Short: "Measure the children and height of basic and balanced trees",
		Long:  "Aggregate over the trees of 15 random keys, and read their shapes from the reports on the wire.",
		Example: `  powerring sim trees --peers 8192
  powerring sim trees --peers 8192 --no-probing`,
	}, experiment.Trees, results.Trees)
}

func (a *app) simLoad() *cobra.Command {
	return newExperiment(a, &cobra.Command{
		Use:   "load",
		Short: "Count the messages of a round: centralised, on a basic tree and on a balanced one",
		Long: `Count the messages that each peer receives in one round of aggregation. The imbalance is the
busiest peer's count over the mean of the peers that receive any.`,
		Example: "  powerring sim load --peers 512",
	}, experiment.MeasureLoad, results.Load)
}

func (a *app) simLatency() *cobra.Command {
	return newExperiment(a, &cobra.Command{
		Use:     "latency",
		Short:   "Time lookups and on-demand aggregations as a ring doubles",
		Example: "  powerring sim latency --peers 8192",
	}, experiment.MeasureLatency, results.Latency)
}
