package main

import (
	"errors"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
)

// maxSimPeers is what fits in the memory of a large machine.
const maxSimPeers = 1 << 16

func (a *app) sim() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim EXPERIMENT",
		Short: "Run an experiment on the simulator",
		Long:  "Run an experiment: the peers' own protocol code on a virtual clock. A seed replays exactly.",
		Example: `  powerring sim ranking --peers 512
  powerring sim faults --seeds 10`,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errkind.Invalid("name an experiment: `powerring sim --help` lists them")
			}
			return errkind.Invalid("there is no experiment %q: `powerring sim --help` lists them", args[0])
		},
	}
	cmd.AddCommand(a.simTrees(), a.simLoad(), a.simUpkeep(), a.simRanking(), a.simBroadcast(), a.simLatency(),
		a.simGrid(), a.simForest(), a.simFind(), a.simPagoda(), a.simBigRing(), a.simFaults(), a.simChurn(), a.simScale(), a.simSybil(),
		a.simServed(), a.simTurnover(), a.simTop(), a.simClients())
	return cmd
}

// prepareToSimulate keeps the warnings of injected faults off the screen, and
// spends memory on speed: collecting garbage takes a third of a run otherwise.
func prepareToSimulate() {
	setLogLevel("error")
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(400)
		debug.SetMemoryLimit(3 << 30)
	}
}

// showVerdict prints a result whether or not it is the one hoped for, and fails if not.
func showVerdict[T any](a *app, result T, forPeople func(io.Writer, T) error, ok bool, complaint string) error {
	if err := show(a, result, forPeople); err != nil || ok {
		return err
	}
	return errors.New(complaint)
}

func checkSimPeers(peers, least int) error {
	if peers < least || peers > maxSimPeers {
		return errkind.Invalid("--peers is %d: use %d to %d", peers, least, maxSimPeers)
	}
	return nil
}
