package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/frontend/api"
)

func (a *app) bandwidth() *cobra.Command {
	return &cobra.Command{
		Use:     "bandwidth RATE",
		Short:   "Change this peer's bandwidth for streams",
		Long:    "Change what `run --bandwidth` has set, until the peer stops. It moves to its new place among the\npeers, and streams go on meanwhile. `powerring status` shows the present bandwidth.",
		Example: "  powerring bandwidth 12.5MB/s",
		Args:    arguments("RATE"),
		RunE: a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
			wanted, err := byterate.Parse(args[0])
			if err != nil {
				return err
			}
			set, err := client.SetBandwidth(ctx, wanted)
			if err != nil {
				return err
			}
			return show(a, set, func(w io.Writer, _ api.Bandwidth) error {
				_, err := fmt.Fprintf(w, "The bandwidth is %s until the peer stops.\n", wanted)
				return err
			})
		}),
	}
}

// rate is a flag that takes bytes a second, such as 1MB/s.
type rate struct {
	byterate.Rate
	parse func(string) (byterate.Rate, error)
}

func (*rate) Type() string { return "rate" }

func (r *rate) Set(text string) (err error) {
	r.Rate, err = r.parse(text)
	return err
}
