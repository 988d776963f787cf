package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func (a *app) top() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "List the most trusted subjects",
		Example: `  powerring top -k 5
  powerring top --all --wait --json
  powerring top --live --watch`,
		Args: arguments(),
	}
	var query peer.Query
	cmd.Flags().IntVarP(&query.K, "k", "k", epoch.DefaultK, "how many subjects to list")
	cmd.Flags().BoolVar(&query.All, "all", false, "list every subject")
	cmd.Flags().BoolVar(&query.Power, "power", false, "list exactly the elected power nodes")
	cmd.Flags().BoolVar(&query.Fresh, "fresh", false, "ask the trees and check their proofs, instead of reading this peer's copy of the first 100")
	cmd.Flags().BoolVar(&query.Live, "live", false, "rank only the peers that are up now, and give their addresses")
	watch := cmd.Flags().Bool("watch", false, "print the list again whenever it changes, until Ctrl-C or --timeout")
	wait := waitFlag(cmd)
	a.addFormatFlag(cmd, "table", formatCSV, formatJSON)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		if err := epoch.CheckK(query.K); err != nil {
			return err
		}
		if err := waitIf(ctx, client, *wait); err != nil {
			return err
		}
		if *watch {
			return a.untilInterrupted(ctx, client, func(ctx context.Context) error { return client.Watch(ctx, query, a.printChange) })
		}
		ranking, err := client.Top(ctx, query)
		if err != nil {
			return err
		}
		warnIfLate(ranking)
		return unlessPartial(ranking.Complete, show(a, ranking, a.printRanking))
	})
	return cmd
}

func warnIfLate(ranking trust.Ranking) {
	if ranking.Late != nil {
		note("Warning: %s.", render.Text(ranking.Late.Message))
	}
}

func (a *app) printChange(ranking trust.Ranking) error {
	defer warnIfLate(ranking) // below the list that it is about
	return show(a, ranking, func(w io.Writer, r trust.Ranking) error {
		if a.csv {
			w = os.Stderr
		}
		if _, err := fmt.Fprintf(w, "\n-- %s\n", time.Now().Format(time.TimeOnly)); err != nil {
			return err
		}
		return a.printRanking(os.Stdout, r)
	})
}
