package main

import (
	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/epoch"
	"github.com/powerring/powerring/internal/render"
	"github.com/powerring/powerring/trust"
)

func (a *app) rank() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rank FILE",
		Short: "Rank a file of ratings on this machine, with no peer",
		Long:  "Rank a file of ratings on this machine. A ring given the same ratings prints the same digest.\n\n" + fileHelp,
		Example: `  powerring rank ratings.csv
  powerring rank ratings.csv --anchor alice --anchor bob=2 --all --format csv
  powerring rank reviews.csv.gz --columns rater=buyer,subject=seller,value=stars --neutral 3`,
		Args: arguments("FILE"),
	}
	k := cmd.Flags().IntP("k", "k", epoch.DefaultK, "how many subjects to list")
	all := cmd.Flags().Bool("all", false, "list every subject")
	scoring, file := newScoringFlags(cmd.Flags()), newFileFlags(cmd.Flags())
	a.addFormatFlag(cmd, "table", formatCSV, formatJSON)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := epoch.CheckK(*k); err != nil {
			return err
		}
		params, err := scoring.read()
		if err != nil {
			return err
		}
		ratings, err := file.read(args[0], nil)
		if err != nil {
			return err
		}
		warnOfIdleAnchors(params, ratings)
		var ranking trust.Ranking
		err = spin("Scoring", func() (err error) {
			ranking, err = trust.Rank(ratings, params)
			return err
		})
		if err != nil {
			return err
		}
		if !*all {
			ranking.Top = ranking.Top[:min(len(ranking.Top), *k)]
		}
		return show(a, ranking, a.printRanking)
	}
	return cmd
}

// warnOfIdleAnchors catches a misspelt anchor, which would keep all the trust.
func warnOfIdleAnchors(params trust.Params, ratings []trust.Rating) {
	if len(params.Anchors) == 0 {
		return
	}
	idle := map[string]bool{}
	for _, anchor := range params.Anchors {
		idle[anchor.Name] = true
	}
	for _, r := range ratings {
		delete(idle, r.Rater)
		delete(idle, r.Subject)
	}
	for _, anchor := range params.Anchors {
		if idle[anchor.Name] {
			note("Warning: no rating names %s, such as %q. Names are case-sensitive.", render.Count(len(idle), "anchor"), anchor.Name)
			return
		}
	}
}
