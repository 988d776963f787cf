package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
)

func (a *app) invite() *cobra.Command {
	return &cobra.Command{
		Use:     "invite",
		Short:   "Print the line with which others join this network",
		Long:    "Print the line with which others join this network. Whoever has it is let in:\nit holds the network's secret, unless that is open.",
		Example: `  powerring run --dir second --join "$(powerring invite)"`,
		Args:    arguments(),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			invite, err := client.Invite(ctx)
			if err != nil {
				return err
			}
			if invite.LoopbackOnly {
				note("This invite holds only loopback addresses, so it works on this machine only. For other machines, restart\n" +
					"a member with --listen /ip4/0.0.0.0/tcp/4710 (behind NAT, also --announce) and ask for a new one.")
			}
			return show(a, invite, func(w io.Writer, i api.Invite) error {
				_, err := fmt.Fprintln(w, i.Invite)
				return err
			})
		}),
	}
}
