package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/api"
	"github.com/powerring/powerring/internal/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) score() *cobra.Command {
	return &cobra.Command{
		Use:     "score SUBJECT",
		Short:   "Show one subject's score",
		Example: "  powerring score bob",
		Args:    arguments("SUBJECT"), Annotations: map[string]string{takesNumbers: "yes"},
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
			standing, err := client.Score(ctx, args[0])
			if err != nil {
				return err
			}
			return unlessPartial(standing.Complete, show(a, standing, func(w io.Writer, s peer.Standing) error {
				return render.Entries(w, s.Entry)
			}))
		}),
	}
}
