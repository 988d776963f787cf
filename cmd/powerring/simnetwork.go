package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
)

const (
	// leastWholePeers is the three scorers and one other member.
	leastWholePeers = 4
	maxSamples      = 10_000
)

// newNetworkFlags gives a command the flags and the FILE that describe a ring of whole peers.
// The function that it returns checks them and reads the ratings.
func newNetworkFlags(cmd *cobra.Command, n *experiment.Network, peers int) (prepare func(args []string) error) {
	flags := cmd.Flags()
	flags.Uint64Var(&n.Seed, "seed", 1, "the seed")
	flags.IntVar(&n.Peers, "peers", peers, "the ring's size")
	flags.DurationVar(&n.Delay, "delay", 50*time.Millisecond, "the one-way delay of a link")
	file := newFileFlags(flags)
	cmd.Args = cobra.MaximumNArgs(1)
	return func(args []string) (err error) {
		if err := checkSimPeers(n.Peers, leastWholePeers); err != nil {
			return err
		}
		if err := checkSetup(experiment.Setup{Peers: n.Peers, Delay: n.Delay}); err != nil {
			return err
		}
		n.Ratings, err = file.readOrSample(args)
		prepareToSimulate()
		return err
	}
}

func checkSamples(flag string, samples int) error {
	if samples < 1 || samples > maxSamples {
		return errkind.Invalid("--%s is %d: use 1 to %d", flag, samples, maxSamples)
	}
	return nil
}
