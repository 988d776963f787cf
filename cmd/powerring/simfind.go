package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

const maxFindRounds = 1000

func (a *app) simFind() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "find",
		Short:   "Compare the digest trie's digests and mappings, as its paper does",
		Example: "  powerring sim find --peers 1000",
	}
	rounds := cmd.Flags().Int("rounds", 5, "how often to draw new values; each round has 100 ranges and changes, or one for each peer if that is fewer")
	newExperiment(a, cmd, func(setup experiment.Setup) (experiment.FindResult, error) {
		if *rounds < 1 || *rounds > maxFindRounds {
			return experiment.FindResult{}, errkind.Invalid("--rounds is %d: use 1 to %d", *rounds, maxFindRounds)
		}
		return experiment.Find(setup, *rounds)
	}, results.Find)
	defaultPeers(cmd, 1000)
	return cmd
}
