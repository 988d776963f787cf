package main

import (
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/experiment"
)

const (
	paperPeers = 512
	// slowRing is the size from which growing a ring takes long enough to tell of.
	slowRing = 2048
	// A slower link would outlast the deadline of a joiner's lookups.
	minSimDelay, maxSimDelay = 100 * time.Microsecond, 150 * time.Millisecond
)

// newExperiment gives a command the flags that describe a ring, and has it run
// an experiment on that ring and print the result.
func newExperiment[T any](a *app, cmd *cobra.Command, run func(experiment.Setup) (T, error), forPeople func(io.Writer, T) error) *cobra.Command {
	setup := newSetupFlags(cmd, paperPeers)
	cmd.Flags().BoolVar(&setup.Burst, "burst", false, "start all peers at the same instant")
	cmd.Flags().BoolVar(&setup.NoProbing, "no-probing", false, "leave peers at plain hashed positions")
	cmd.Args = arguments()
	cmd.RunE = func(*cobra.Command, []string) error {
		if err := checkSetup(*setup); err != nil {
			return err
		}
		prepareToSimulate()
		result, err := run(*setup)
		if err != nil {
			return err
		}
		return show(a, result, forPeople)
	}
	return cmd
}

// defaultPeers changes the size of an experiment's ring from the usual one.
func defaultPeers(cmd *cobra.Command, peers int) {
	flag := cmd.Flags().Lookup("peers")
	flag.DefValue = strconv.Itoa(peers)
	_ = flag.Value.Set(flag.DefValue) // it is a number
}

func newSetupFlags(cmd *cobra.Command, peers int) *experiment.Setup {
	setup, flags := &experiment.Setup{}, cmd.Flags()
	flags.Uint64Var(&setup.Seed, "seed", 1, "the seed")
	flags.IntVar(&setup.Peers, "peers", peers, "the ring's size")
	flags.DurationVar(&setup.Delay, "delay", 10*time.Millisecond, "the one-way delay of a simulated link")
	setup.Grown = func(peers int) {
		if peers >= slowRing {
			note("The ring has %s.", render.Count(peers, "peer"))
		}
	}
	return setup
}

func checkSetup(setup experiment.Setup) error {
	if setup.Delay < minSimDelay || setup.Delay > maxSimDelay {
		return errkind.Invalid("--delay is %s: use %s to %s", setup.Delay, minSimDelay, maxSimDelay)
	}
	return checkSimPeers(setup.Peers, 2)
}

func checkFail(fail float64) error {
	if !(fail >= 0 && fail < 1) {
		return errkind.Invalid("--fail is %v: use a fraction from 0 to below 1, such as 0.05 for 5%%", fail)
	}
	return nil
}
