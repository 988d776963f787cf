package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/trust"
)

func (a *app) audit() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Recompute the served epoch here, and name any peer that got it wrong",
		Long: `Fetch the ratings of the served epoch, verify every signature, compute the scores on this peer,
and compare them with every manager's copy and with what the scorers signed. The exit code is 1 unless
all agree, and 3 if they do but the epoch is partial. Writes may go on meanwhile.`,
		Example: "  powerring audit --json",
		Args:    arguments(), Annotations: map[string]string{takesLong: "yes"},
	}
	wait := waitFlag(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		if err := waitIf(ctx, client, *wait); err != nil {
			return err
		}
		var audit trust.Audit
		err := spin("Auditing", func() (err error) {
			audit, err = client.Audit(ctx)
			return err
		})
		if err == nil {
			err = show(a, audit, render.Audit)
		}
		switch {
		case err != nil || audit.OK:
			return unlessPartial(audit.Complete, err)
		case len(audit.AtFault) == 0:
			return errors.New("the audit failed, and names no peer with certainty: audit the next epoch too before you ban one")
		}
		return fmt.Errorf("the audit failed: on the founder, run `powerring network set --ban %s`", strings.Join(audit.AtFault, " --ban "))
	})
	return cmd
}
