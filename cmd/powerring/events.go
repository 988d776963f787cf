package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
)

func (a *app) events() *cobra.Command {
	return &cobra.Command{
		Use:     "events",
		Short:   "Follow the broadcasts and epochs that arrive",
		Long:    "Print a line for each broadcast and each new epoch that arrives at this peer from now on,\nuntil Ctrl-C or --timeout.",
		Example: "  powerring events --json",
		Args:    arguments(),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			return a.untilInterrupted(ctx, client, func(ctx context.Context) error {
				subscribed := func() { note("Following broadcasts and epochs.") }
				return client.Events(ctx, subscribed, func(event api.Event) error { return show(a, event, render.Event) })
			})
		}),
	}
}
