package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
	"github.com/powerring/powerring/internal/storage/charter"
)

const (
	maxTrials = 1_000_000
	// Without failover a failure near the root loses much, so trials vary more.
	defaultTrials, trialsWithoutFailover = 400, 600
)

func (a *app) simRanking() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ranking",
		Short: "Measure how much of the top 16 is missed just after peers fail",
		Long: `In each trial, draw new scores and new trees, fail random peers at once, and ask the trees.
Evictions are held off until the answer is in, so no repair of the ring helps it.`,
		Example: `  powerring sim ranking --fail 0.2
  powerring sim ranking --trees 2 --replicas 1 --no-failover   # the paper's set-up`,
	}
	r, settings, flags := experiment.Ranking{}, charter.DefaultSettings(), cmd.Flags()
	flags.Float64Var(&r.Fail, "fail", 0.05, "the `fraction` of the peers that fail")
	flags.IntVar(&settings.Trees, "trees", settings.Trees, "how many trees are asked, 1 to 8")
	flags.IntVar(&settings.Replicas, "replicas", settings.Replicas, "how many peers hold each score, 1 to 7")
	flags.IntVar(&r.Trials, "trials", defaultTrials, "how many trials to average; with --no-failover, 600 unless given")
	noFailover := flags.Bool("no-failover", false, "let no peer stand in for a failed parent or root")
	return newExperiment(a, cmd, func(setup experiment.Setup) (none experiment.RankingResult, _ error) {
		if _, err := settings.Clean(); err != nil {
			return none, err
		}
		if *noFailover && !flags.Changed("trials") {
			r.Trials = trialsWithoutFailover
		}
		if r.Trials < 1 || r.Trials > maxTrials {
			return none, errkind.Invalid("--trials is %d: use 1 to %d", r.Trials, maxTrials)
		}
		if err := checkFail(r.Fail); err != nil {
			return none, err
		}
		r.Trees, r.Replicas, r.Failover = settings.Trees, settings.Replicas, !*noFailover
		return r.Run(setup)
	}, results.RankingErrors)
}
