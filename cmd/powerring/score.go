package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) score() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "score SUBJECT",
		Short: "Show one subject's score",
		Example: `  powerring score bob
  powerring score bob --explain`,
		Args: arguments("SUBJECT"), Annotations: map[string]string{takesNumbers: "yes"}, ValidArgsFunction: a.completeSubject,
	}
	explain := cmd.Flags().Bool("explain", false, "add the raters who raise and lower the score most")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		standing, err := client.Score(ctx, args[0], *explain)
		if err != nil {
			return err
		}
		return unlessPartial(standing.Complete, show(a, standing, printStanding))
	})
	return cmd
}

func printStanding(w io.Writer, s peer.Standing) error {
	if err := render.Entries(w, s.Entry); err != nil || s.Explanation == nil {
		return err
	}
	if _, err := io.WriteString(w, "\n"); err != nil {
		return err
	}
	return render.Explanation(w, *s.Explanation, s.Score)
}
