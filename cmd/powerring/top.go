package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/api"
	"github.com/powerring/powerring/internal/epoch"
	"github.com/powerring/powerring/internal/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) top() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "List the most trusted subjects",
		Example: `  powerring top -k 5
  powerring top --all --wait --json`,
		Args: arguments(),
	}
	var query peer.Query
	cmd.Flags().IntVarP(&query.K, "k", "k", epoch.DefaultK, "how many subjects to list")
	cmd.Flags().BoolVar(&query.All, "all", false, "list every subject")
	cmd.Flags().BoolVar(&query.Power, "power", false, "list exactly the elected power nodes")
	cmd.Flags().BoolVar(&query.Fresh, "fresh", false, "ask the trees instead of this peer's copy of the first 100")
	wait := waitFlag(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		if err := epoch.CheckK(query.K); err != nil {
			return err
		}
		if *wait {
			if _, err := client.Wait(ctx); err != nil {
				return err
			}
		}
		ranking, err := client.Top(ctx, query)
		if err != nil {
			return err
		}
		return unlessPartial(ranking.Complete, show(a, ranking, render.Ranking))
	})
	return cmd
}
