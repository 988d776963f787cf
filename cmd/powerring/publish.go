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
)

func (a *app) publish() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish NAME VALUE",
		Short: "Set a number of this peer's, for aggregates and searches",
		Long:  "Set a numeric attribute of this peer. It counts in aggregates, and can be found, whenever\nthe peer is up, after a restart too.",
		Example: `  powerring publish free-gb 120
  powerring publish temperature -3.5 --transient`,
		Args: arguments("NAME", "VALUE"), Annotations: map[string]string{takesNumbers: "yes"}, ValidArgsFunction: a.completeAttribute,
	}
	transient := cmd.Flags().Bool("transient", false, "keep the value only until the peer stops, and do not touch the disk")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		value, err := ratingfile.ParseValue(args[1])
		if err != nil {
			return errkind.Mark(errkind.ErrInvalid, err)
		}
		published, err := client.Publish(ctx, args[0], value, *transient)
		if err != nil {
			return err
		}
		return show(a, published, func(w io.Writer, p api.Attribute) error {
			_, err := fmt.Fprintf(w, "Published %s = %s.\n", render.Text(p.Name), render.Value(p.Value))
			return err
		})
	})
	return cmd
}

func (a *app) unpublish() *cobra.Command {
	return &cobra.Command{
		Use:     "unpublish NAME",
		Short:   "Remove a number of this peer's",
		Example: "  powerring unpublish free-gb",
		Args:    arguments("NAME"), Annotations: map[string]string{takesNumbers: "yes"}, ValidArgsFunction: a.completeAttribute,
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
			removal, err := client.Unpublish(ctx, args[0])
			if err != nil {
				return err
			}
			return show(a, removal, func(w io.Writer, r api.Removal) error {
				format := "This peer no longer publishes %s.\n"
				if !r.Removed {
					format = "This peer was not publishing %s: `powerring attributes` lists what it does.\n"
				}
				_, err := fmt.Fprintf(w, format, render.Text(r.Name))
				return err
			})
		}),
	}
}

func (a *app) attributes() *cobra.Command {
	return &cobra.Command{
		Use:     "attributes",
		Short:   "List the numbers that this peer publishes",
		Example: "  powerring attributes --json",
		Args:    arguments(),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
			attributes, err := client.Attributes(ctx)
			if err != nil {
				return err
			}
			return show(a, attributes, render.Attributes)
		}),
	}
}
