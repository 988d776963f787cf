package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
)

func (a *app) simTop() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top [FILE]",
		Short: "Measure how much of the top 16 `top --fresh` misses just after peers fail",
		Long: `Store FILE, or a generated marketplace, on a ring of whole peers. In each trial, fail random peers at
once and ask a live one for a fresh top 16. One ring spares the scorers, and another fails them all.`,
		Example: "  powerring sim top ratings.csv --fail 0.2 --trials 40",
	}
	var t experiment.Top
	prepare := newNetworkFlags(cmd, &t.Network, paperPeers)
	cmd.Flags().Float64SliceVar(&t.Fail, "fail", []float64{0.01, 0.05, 0.2}, "the `fractions` of the peers that fail")
	cmd.Flags().Lookup("fail").DefValue = "0.01,0.05,0.2" // pflag pads it with zeros
	cmd.Flags().IntVar(&t.Trials, "trials", 10, "how many trials to average for each")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		for _, fail := range t.Fail {
			if err := checkFail(fail); err != nil {
				return err
			}
		}
		if err := checkSamples("trials", t.Trials); err != nil {
			return err
		}
		if err := prepare(args); err != nil {
			return err
		}
		t.Progress = func(r experiment.TopRow) {
			scorers := map[bool]string{true: "all", false: "none"}[r.ScorersFailed]
			note("With %d failed, and %s of the scorers, the error is %.4f and %.0f%% of the answers are complete.", r.Failed, scorers, r.RankingError, 100*r.Complete)
		}
		result, err := t.Run()
		if err != nil {
			return err
		}
		return show(a, result, results.Top)
	}
	return cmd
}
