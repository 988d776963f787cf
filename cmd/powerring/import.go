package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/api"
	"github.com/powerring/powerring/internal/charter"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/peer"
)

const fileHelp = `A row is rater, subject, value and, if you like, time, separated by commas, tabs,
semicolons or spaces. A header may name the columns. The file - is standard input.`

func (a *app) importFile() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import FILE",
		Short:   "Submit a file of ratings",
		Long:    "Submit a file of ratings. Only an issuer, at first the founder, can sign for raters other\nthan itself. A bad row stops the import before anything is submitted.\n\n" + fileHelp,
		Example: "  powerring import ratings.csv --wait",
		Args:    arguments("FILE"),
	}
	file, wait := newFileFlags(cmd.Flags()), waitFlag(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		status, err := client.Status(ctx)
		if err != nil {
			return err
		}
		ratings, report, err := file.read(args[0], signableBy(status))
		if err != nil {
			return fault.Mark(fault.ErrInvalid, fmt.Errorf("%w\nnothing was submitted", err))
		}
		// The time that a pipe took to fill does not count.
		ctx, cancel := a.within(cmd.Context(), longTimeout)
		defer cancel()
		ctx, stop := interruptible(ctx)
		defer stop()
		return a.submit(ctx, client, ratings, receipt{Report: &report}, *wait)
	})
	return cmd
}

func signableBy(status peer.Status) func(rater string) error {
	return func(rater string) error { return charter.MaySign(status.ID, status.Issuer, rater) }
}
