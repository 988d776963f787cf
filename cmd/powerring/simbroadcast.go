package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simBroadcast() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "broadcast",
		Short: "Count the messages of a broadcast, beside those of flooding",
		Long: `Send one payload by the ring's broadcast, and another by flooding along the same fingers. A
duplicate is a message to a live peer that had the payload already.`,
		Example: "  powerring sim broadcast --peers 16384 --fail 0.1",
	}
	fail := cmd.Flags().Float64("fail", 0, "the `fraction` of the peers that lose power just before")
	return newExperiment(a, cmd, func(setup experiment.Setup) (experiment.BroadcastResult, error) {
		if err := checkFail(*fail); err != nil {
			return experiment.BroadcastResult{}, err
		}
		return experiment.Broadcast(setup, *fail)
	}, results.Broadcast)
}
