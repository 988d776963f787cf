package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

// maxIdlePeers keeps the connections that Kademlia opens within 10,000 descriptors.
const maxIdlePeers = 100

func (a *app) simUpkeep() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "upkeep",
		Short: "Count the bytes that an idle peer sends",
		Long:  "Count every frame among whole peers, with the default settings, while nobody writes or asks.",
		Example: `  powerring sim upkeep --peers 8192
  powerring sim upkeep --peers 64 --real 64`,
	}
	realPeers := cmd.Flags().Int("real", 0, "also measure `N` real peers on loopback, which takes 13 minutes")
	newExperiment(a, cmd, func(setup experiment.Setup) (result experiment.UpkeepResult, err error) {
		if *realPeers < 0 || *realPeers == 1 || *realPeers > maxIdlePeers {
			return result, errkind.Invalid("--real is %d: use 2 to %d", *realPeers, maxIdlePeers)
		}
		if setup.NoProbing {
			return result, errkind.Invalid("upkeep runs whole peers, which always probe: leave out --no-probing")
		}
		if result, err = experiment.Upkeep(setup); err != nil || *realPeers == 0 {
			return result, err
		}
		note("Watching %s through one refresh of Kademlia, for 13 minutes.", render.Count(*realPeers, "real peer"))
		ctx, cancel := context.WithTimeout(cmd.Context(), 2*experiment.IdleWindow)
		defer cancel()
		idle, err := experiment.Idle(ctx, *realPeers, experiment.IdleWindow)
		result.Real = &idle
		return result, err
	}, results.Upkeep)
	cmd.Flags().Lookup("no-probing").Hidden = true
	return cmd
}
