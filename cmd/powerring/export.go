package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

// anchorsInALine is how many anchors are spelt out as flags.
const anchorsInALine = 10

func (a *app) export() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print every counting rating, or the signed records",
		Long: `Print the ratings of the latest epoch as CSV, from which ` + "`rank`" + ` with the charter's flags gives the
ring's digest. With --signed, print the records themselves, which any peer of this network can import.`,
		Example: `  powerring export > ratings.csv
  powerring export --signed > backup.records`,
		Args: arguments(), Annotations: map[string]string{takesLong: "yes"},
	}
	signed := cmd.Flags().Bool("signed", false, "print the signed records instead of CSV")
	wait := cmd.Flags().Bool("wait", true, "first wait for an epoch with all ratings submitted so far; --wait=false takes the one that is served")
	a.addFormatFlag(cmd, formatCSV, formatJSON)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		if *signed && a.csv && cmd.Flags().Changed("format") {
			return errkind.Invalid("CSV cannot hold signatures: leave out --signed or --format")
		}
		if err := waitIf(ctx, client, *wait); errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("%w\nto export the epoch that is served now, add --wait=false", err)
		} else if err != nil {
			return err
		}
		var x api.Export
		err := spin("Fetching", func() (err error) {
			x, err = client.Export(ctx, *signed)
			return err
		})
		if err != nil {
			return err
		}
		if *signed {
			err = show(a, x, func(w io.Writer, x api.Export) error { return ratingfile.WriteRecords(w, x.Records) })
		} else {
			err = show(a, x, writeRatings)
		}
		if err == nil && *signed {
			note("Exported %s of epoch %d.", render.Count(len(x.Records), "signed record"), x.Epoch)
		} else if err == nil {
			note("Exported %s of epoch %d, whose digest is %s. To check it:\n  powerring rank FILE %s",
				render.Count(len(x.Rows), "rating"), x.Epoch, x.Digest, render.Text(scoringFlagsOf(x.Charter)))
		}
		return unlessPartial(x.Complete, err)
	})
	return cmd
}

func writeRatings(w io.Writer, x api.Export) error {
	ratings, err := x.Ratings()
	if err != nil {
		return err
	}
	return printCSV(w, func(w io.Writer) error { return ratingfile.Write(w, ratings) })
}

func scoringFlagsOf(c peer.Charter) string {
	flags := fmt.Sprintf("--alpha %v --power-nodes %d", c.Alpha, c.PowerNodes)
	if len(c.Anchors) > anchorsInALine {
		return flags + " --anchors <(powerring network show --anchors)"
	}
	for _, anchor := range c.Anchors {
		flags += fmt.Sprintf(" --anchor '%s=%v'", strings.ReplaceAll(anchor.Name, "'", `'\''`), anchor.Weight)
	}
	return flags
}
