package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) status() *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Describe the running peer and its ring",
		Example: "  powerring status --json",
		Args:    arguments(),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			status, err := client.Status(ctx)
			if err != nil {
				return err
			}
			noteRole(status)
			warnAbout(status)
			return show(a, status, render.Status)
		}),
	}
}

func noteRole(s peer.Status) {
	if s.Role == peer.RoleClient {
		note("This peer is a client because %s.", render.Text(s.RoleReason))
	}
}

func noteWarnings(warnings []peer.Warning) {
	for _, w := range warnings {
		note("Warning: %s.", render.Text(w.Message))
	}
}

func warnAbout(s peer.Status) {
	noteWarnings(s.Warnings)
	if s.Anchors == 0 {
		note("Warning: this network has no anchors, so whoever makes many accounts can take the power nodes' seats.\n" +
			"The founder can name some with `powerring network set --anchor NAME`.")
	}
}
