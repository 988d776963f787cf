package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
)

func (a *app) web() *cobra.Command {
	return &cobra.Command{
		Use:     "web",
		Short:   "Print the link to the peer's web page",
		Long:    "Print a link that opens the peer's web page, signed in. Whoever has it, and can reach\nthe API, can read scores and rate, on an issuer as any account, until the peer restarts.",
		Example: `  xdg-open "$(powerring web)"`,
		Args:    arguments(),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			link, err := client.Link(ctx)
			if err != nil {
				return err
			}
			return show(a, link, func(w io.Writer, l api.Link) error {
				_, err := fmt.Fprintln(w, l.URL)
				return err
			})
		}),
	}
}
