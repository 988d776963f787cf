package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/trust"
)

// submitFlags are those that rate and import share.
type submitFlags struct {
	wait   *bool
	copies int
}

func newSubmitFlags(cmd *cobra.Command) *submitFlags {
	f := &submitFlags{wait: waitFlag(cmd)}
	cmd.Flags().IntVar(&f.copies, "copies", 0, "fail rather than acknowledge with fewer than `N` copies on disk")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("copies") && f.copies < 1 {
			return errkind.Invalid("--copies is %d: use a number from 1 to the network's replicas", f.copies)
		}
		return nil
	}
	return f
}

// receipt is what rate and import print.
type receipt struct {
	api.Receipt
	*ratingfile.Report
	*api.RecordCounts
	// After a wait only.
	Epoch    *uint64 `json:"epoch,omitempty"`
	Complete *bool   `json:"complete,omitempty"`
}

func (a *app) submit(ctx context.Context, client *api.Client, ratings []trust.Rating, report *ratingfile.Report, flags *submitFlags) error {
	r := receipt{Report: report}
	err := withProgress("Storing", int64(len(ratings)), func(p *progress) (err error) {
		r.Receipt, err = client.Submit(ctx, ratings, flags.copies, func(n int) { p.Add(int64(n)) })
		return err
	})
	if err != nil {
		return err
	}
	return a.confirm(ctx, client, r, *flags.wait)
}

func (a *app) confirm(ctx context.Context, client *api.Client, r receipt, wait bool) error {
	noteWarnings(r.Warnings)
	if !wait {
		return show(a, r, printReceipt)
	}
	ctx, cancel := a.within(ctx, longTimeout)
	defer cancel()
	status, err := awaitScores(ctx, client)
	if err != nil {
		return fmt.Errorf("stored %s, but %w", r.stored(), err)
	}
	r.Epoch, r.Complete = &status.Epoch, &status.Complete
	return unlessPartial(status.Complete, show(a, r, printReceipt))
}

// stored says what was stored, and never says it of a rating that lost.
func (r receipt) stored() string {
	what := render.Count(r.Submitted, "rating")
	switch {
	case r.allLost():
		what = "nothing"
	case r.RecordCounts != nil:
		what = render.Count(r.Records, "signed record")
	case r.Unchanged > 0:
		what = render.Number(r.Submitted-r.Unchanged) + " of " + what
	}
	switch r.Unchanged {
	case 0:
		return what
	case 1:
		return what + ": 1 rating lost to a newer one, which stays unchanged"
	}
	return fmt.Sprintf("%s: %s lost to newer ones, which stay unchanged", what, render.Count(r.Unchanged, "rating"))
}

func (r receipt) allLost() bool { return r.Unchanged > 0 && r.Unchanged == r.Submitted }

func printReceipt(w io.Writer, r receipt) error {
	var scores string
	switch {
	case r.Epoch == nil && r.allLost():
	case r.Epoch == nil:
		scores = " Scores follow with the next epoch."
	case *r.Complete:
		scores = fmt.Sprintf(" Scores are up to date in epoch %d.", *r.Epoch)
	default:
		scores = fmt.Sprintf(" Epoch %d is the latest.", *r.Epoch)
	}
	_, err := fmt.Fprintf(w, "Stored %s.%s\n", r.stored(), scores)
	return err
}
