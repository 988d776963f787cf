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
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func (a *app) rate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rate SUBJECT VALUE",
		Short: "Submit a rating",
		Long: `Submit a rating by this peer. A positive value is praise, a negative one a complaint, and 0
withdraws. It replaces the same rater's earlier rating of the subject, unless their refs differ.`,
		Example: `  powerring rate bob 5 --wait
  powerring rate bob -10 --as alice --ref order-1042`,
		Args: arguments("SUBJECT", "VALUE"), Annotations: map[string]string{takesNumbers: "yes"}, ValidArgsFunction: a.completeSubject,
	}
	as := cmd.Flags().String("as", "", "on an issuer, rate as this `NAME` instead of as the peer")
	ref := cmd.Flags().String("ref", "", "what is rated, such as one trade; ratings with different refs add up")
	wait := waitFlag(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		value, err := ratingfile.ParseValue(args[1])
		if err != nil {
			return errkind.Mark(errkind.ErrInvalid, err)
		}
		own := !cmd.Flags().Changed("as")
		if own {
			*as = "this peer" // any name will do to check the rest
		}
		rating, err := trust.Rating{Rater: *as, Subject: args[0], Value: value, Ref: *ref}.Clean()
		if err != nil {
			return errkind.Mark(errkind.ErrInvalid, err)
		}
		if own {
			rating.Rater = ""
		}
		return a.submit(ctx, client, []trust.Rating{rating}, receipt{}, *wait)
	})
	return cmd
}

func waitFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("wait", false, "wait until every peer's scores include all ratings submitted so far")
}

func waitIf(ctx context.Context, client *api.Client, wait bool) (err error) {
	if wait {
		_, err = awaitScores(ctx, client)
	}
	return err
}

func awaitScores(ctx context.Context, client *api.Client) (status peer.Status, err error) {
	err = spin("Scoring", func() error {
		status, err = client.Wait(ctx)
		return err
	})
	return status, err
}

// receipt is what rate and import print.
type receipt struct {
	Submitted int `json:"submitted"`
	*ratingfile.Report
	*api.RecordsReceipt
	// After a wait only.
	Epoch    *uint64 `json:"epoch,omitempty"`
	Complete *bool   `json:"complete,omitempty"`
}

func (a *app) submit(ctx context.Context, client *api.Client, ratings []trust.Rating, r receipt, wait bool) error {
	err := withProgress("Storing", int64(len(ratings)), func(p *progress) error {
		return client.Submit(ctx, ratings, func(n int) { p.Add(int64(n)) })
	})
	if err != nil {
		return err
	}
	r.Submitted = len(ratings)
	return a.confirm(ctx, client, r, wait)
}

func (a *app) confirm(ctx context.Context, client *api.Client, r receipt, wait bool) error {
	if !wait {
		return show(a, r, printReceipt)
	}
	status, err := awaitScores(ctx, client)
	if err != nil {
		return fmt.Errorf("stored %s, but: %w", r.stored(), err)
	}
	r.Epoch, r.Complete = &status.Epoch, &status.Complete
	return unlessPartial(status.Complete, show(a, r, printReceipt))
}

func (r receipt) stored() string {
	if r.RecordsReceipt != nil {
		return render.Count(r.Records, "signed record")
	}
	return render.Count(r.Submitted, "rating")
}

func printReceipt(w io.Writer, r receipt) error {
	var scores string
	switch {
	case r.Epoch == nil:
		scores = "Scores follow with the next epoch."
	case *r.Complete:
		scores = fmt.Sprintf("Scores are up to date in epoch %d.", *r.Epoch)
	default:
		scores = fmt.Sprintf("Epoch %d is the latest.", *r.Epoch)
	}
	_, err := fmt.Fprintf(w, "Stored %s. %s\n", r.stored(), scores)
	return err
}
