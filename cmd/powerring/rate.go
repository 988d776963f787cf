package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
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
	flags := newSubmitFlags(cmd)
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
		return a.submit(ctx, client, []trust.Rating{rating}, nil, flags)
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
