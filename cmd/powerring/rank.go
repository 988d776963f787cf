package main

import (
	"math"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/solver"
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
		warnOfIdleAnchors(params, ratings.Names)
		if *all {
			*k = math.MaxInt
		}
		var ranking trust.Ranking
		_ = spin("Scoring", func() error { // which cannot fail
			s := solver.Solve(ratings, params.Alpha, params.PowerNodes, params.Anchors)
			top := solver.Top(s, *k, func(e solver.Entry) trust.Entry { return trust.Entry(e) })
			ranking = trust.Ranking{Complete: true, Digest: s.Digest, Subjects: s.Subjects, Ratings: s.Ratings, Top: top}
			return nil
		})
		return show(a, ranking, a.printRanking)
	}
	return cmd
}
