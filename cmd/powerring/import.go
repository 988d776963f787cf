package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/solver/ratingset"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func (a *app) importFile() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import FILE",
		Short:   "Submit a file of ratings",
		Long:    "Submit a file of ratings. Only an issuer, at first the founder, can sign for raters other\nthan itself. A bad row stops the import before anything is submitted.\nAny peer can import what `export --signed` has printed.\n\n" + fileHelp,
		Example: "  powerring import ratings.csv --wait",
		Args:    arguments("FILE"),
	}
	file, flags := newFileFlags(cmd.Flags()), newSubmitFlags(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		status, err := client.Status(ctx)
		if err != nil {
			return err
		}
		var ratings *ratingset.Set
		var report ratingfile.Report
		var records []*trust.Record
		var signed bool
		err = readFile(args[0], func(r io.Reader) (err error) {
			buffered := bufio.NewReader(r)
			if signed = ratingfile.HoldsRecords(buffered); signed {
				records, err = ratingfile.ReadRecords(buffered, status.Network)
			} else {
				ratings, report, err = file.parse(buffered, signableBy(status))
			}
			return err
		})
		if err != nil {
			return errkind.Mark(errkind.ErrInvalid, fmt.Errorf("%w\nnothing was submitted", err))
		}
		// The time that a pipe took to fill does not count. Without --timeout only each
		// request is bounded, so that a large file gets through a narrow link.
		ctx = cmd.Context()
		if a.timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, a.timeout)
			defer cancel()
		}
		ctx, stop := interruptible(ctx)
		defer stop()
		if signed {
			return a.submitRecords(ctx, client, records, flags)
		}
		file.tell(report)
		return a.submit(ctx, client, ratingfile.List(ratings, time.Now()), &report, flags)
	})
	return cmd
}

func (a *app) submitRecords(ctx context.Context, client *api.Client, records []*trust.Record, flags *submitFlags) error {
	var stored api.RecordsReceipt
	err := withProgress("Storing", int64(len(records)), func(p *progress) (err error) {
		stored, err = client.SubmitRecords(ctx, records, flags.copies, func(n int) { p.Add(int64(n)) })
		return err
	})
	if err != nil {
		return err
	}
	if stored.Skipped > 0 {
		note("Warning: skipped %s of banned peers or removed issuers.", render.Count(stored.Skipped, "record"))
	}
	return a.confirm(ctx, client, receipt{Receipt: stored.Receipt, RecordCounts: &stored.RecordCounts}, *flags.wait)
}

func signableBy(status peer.Status) func(rater string) error {
	return func(rater string) error { return charter.MaySign(status.ID, status.Issuer, rater) }
}
