package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/peer"
)

var errPartialAggregate = errkind.Mark(errPartial, errors.New("the answer is partial: peers may be missing or counted twice, as the ring has not settled.\nTry again, or with a longer --timeout"))

func (a *app) aggregate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "aggregate FUNCTION NAME",
		Short: "Sum up a number over all peers that publish it",
		Long: `Compute a function of the values that the peers which are up now publish under NAME.
FUNCTION is sum, count, min, max, avg, distinct, top, median, or a percentile such as p95.`,
		Example: `  powerring aggregate sum free-gb
  powerring aggregate top free-gb -k 3
  powerring aggregate p95 cpu --watch`,
		Args: arguments("FUNCTION", "NAME"), Annotations: map[string]string{takesNumbers: "yes"},
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return attribute.Functions, cobra.ShellCompDirectiveNoFileComp
			}
			return a.completeAttribute(cmd, args[1:], typed)
		},
	}
	flags := cmd.Flags()
	k := flags.IntP("k", "k", attribute.DefaultK, "how many peers top lists")
	watch := flags.Bool("watch", false, "print a new answer each period, until Ctrl-C or --timeout")
	period := flags.Duration("period", aggregate.DefaultPeriod, "how often --watch answers, from 100ms to 1m")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		query := peer.Aggregation{Function: args[0], Name: strings.TrimSpace(args[1]), K: *k}
		err := cmp.Or(attribute.Query(query).Check(), attribute.CheckK(*k), aggregate.CheckPeriod(*period))
		switch {
		case err != nil:
			return err
		case flags.Changed("k") && !strings.EqualFold(query.Function, "top"):
			return errkind.Invalid("-k is for the function top: leave it out")
		case *watch:
			return a.watchAggregate(ctx, client, query, *period)
		case flags.Changed("period"):
			return errkind.Invalid("--period is for --watch: add that, or leave it out")
		}
		answer, err := client.Aggregate(ctx, query)
		if err == nil {
			err = show(a, answer, func(w io.Writer, answer peer.Aggregate) error { return render.Aggregate(w, query, answer) })
		}
		if err == nil && !answer.Complete {
			return errPartialAggregate
		}
		if err == nil && answer.Peers == 0 {
			note("No peer that is up publishes %q. Names are case-sensitive.", query.Name)
		}
		return err
	})
	return cmd
}

func (a *app) watchAggregate(ctx context.Context, client *api.Client, query peer.Aggregation, period time.Duration) error {
	return a.untilInterrupted(ctx, client, func(ctx context.Context) error {
		return client.WatchAggregate(ctx, query, period, func(answer peer.Aggregate) error {
			return show(a, answer, func(w io.Writer, answer peer.Aggregate) error {
				format := "%s  "
				if len(answer.Top) > 1 {
					format = "\n-- %s\n"
				}
				_, err := fmt.Fprintf(w, format, time.Now().Format(time.TimeOnly))
				return errors.Join(err, render.Aggregate(w, query, answer))
			})
		})
	})
}
