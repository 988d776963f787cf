package main

import (
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/chaos"
	"github.com/powerring/powerring/internal/lab/results"
)

const maxSeeds = 1_000_000

func (a *app) simFaults() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "faults",
		Short: "Inject random faults under writes and queries, heal, and check every promise",
		Long: `Inject random crashes, restarts, pauses, full disks, loss, duplication, partitions, narrow
links and slow peers under writes and queries. Then heal, demand convergence, and check the
history against one machine's ranking. The exit code is 1 if a promise was broken.`,
		Example: `  powerring sim faults --seed 7 --verbose
  powerring sim faults --seeds 100`,
		Args: arguments(),
	}
	var config chaos.Config
	cmd.Flags().Uint64Var(&config.Seed, "seed", 1, "the seed, or the first of several")
	cmd.Flags().IntVar(&config.Peers, "peers", 0, "the ring's size at the start (default: the seed picks 3 to 48)")
	seeds := cmd.Flags().Int("seeds", 1, "how many seeds to run; with more than one, JSON is a list")
	verbose := cmd.Flags().Bool("verbose", false, "tell of each fault and repair")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := checkSimPeers(config.Peers, 1); err != nil && cmd.Flags().Changed("peers") {
			return err
		}
		if *seeds < 1 || *seeds > maxSeeds {
			return errkind.Invalid("--seeds is %d: use 1 to %d", *seeds, maxSeeds)
		}
		if *verbose {
			config.Narrate = func(at time.Duration, event string) { note("%8.3fs  %s", at.Seconds(), event) }
		}
		prepareToSimulate()
		reports, err := runSeeds(config, *seeds)
		if err != nil {
			return err
		}
		return a.showFaults(reports)
	}
	return cmd
}

func runSeeds(config chaos.Config, seeds int) ([]chaos.Report, error) {
	reports := make([]chaos.Report, seeds)
	var group errgroup.Group
	if group.SetLimit(runtime.GOMAXPROCS(0)); config.Narrate != nil {
		group.SetLimit(1)
	}
	for i := range reports {
		config := config
		config.Seed += uint64(i)
		group.Go(func() (err error) {
			if reports[i], err = chaos.Run(config); err != nil {
				return fmt.Errorf("seed %d: %w", config.Seed, err)
			}
			if (i+1)%100 == 0 {
				note("%d of %d seeds done.", i+1, seeds)
			}
			return nil
		})
	}
	return reports, group.Wait()
}

func (a *app) showFaults(reports []chaos.Report) (err error) {
	if len(reports) == 1 {
		err = show(a, reports[0], func(w io.Writer, _ chaos.Report) error { return results.Faults(w, reports) })
	} else {
		err = show(a, reports, results.Faults)
	}
	for _, r := range reports {
		if err == nil && !r.OK {
			err = fmt.Errorf("a promise was broken: replay it with the same flags and `--seed %d --seeds 1 --verbose`", r.Seed)
		}
	}
	return err
}
