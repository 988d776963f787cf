package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/experiment"
	"github.com/powerring/powerring/internal/lab/results"
	"github.com/powerring/powerring/internal/node/gateway"
)

func (a *app) simClients() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "clients [FILE]",
		Short: "Measure what clients behind NAT cost a ring",
		Long: `Store FILE, or a generated marketplace, on a ring, and time single ratings until every member serves
them. Then add clients that come and go, and do the same again.`,
		Example: "  powerring sim clients ratings.csv --peers 32 --clients 2000",
	}
	c := experiment.Clients{Served: experiment.Served{Quiet: 3 * time.Second, Limit: 5 * time.Minute}}
	prepare := newNetworkFlags(cmd, &c.Network, 32)
	flags := cmd.Flags()
	flags.IntVar(&c.Samples, "samples", 15, "how many ratings to time for each figure")
	flags.IntVar(&c.Clients, "clients", 2000, "how many clients there are")
	flags.Float64Var(&c.Turnover, "turnover", 0.1, "the share of them that is replaced each minute")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := checkSamples("samples", c.Samples); err != nil {
			return err
		}
		if !(c.Turnover >= 0 && c.Turnover <= 1) {
			return errkind.Invalid("--turnover is %v: use a share from 0 to 1, such as 0.1 for a tenth", c.Turnover)
		}
		if err := prepare(args); err != nil {
			return err
		}
		// Each client takes three places.
		if most := min(c.Peers*gateway.DefaultLimit/3, maxSimPeers); c.Clients < 1 || c.Clients > most {
			return errkind.Invalid("--clients is %d: use 1 to %d, or more --peers", c.Clients, most)
		}
		result, err := c.Run()
		if err != nil {
			return err
		}
		return show(a, result, results.Clients)
	}
	return cmd
}
