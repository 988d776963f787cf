package main

import (
	"context"
	"fmt"
	"io"
	"reflect"
	"strings"
	"time"

	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) network() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "network show|set",
		Short: "Show or change the network's charter",
		Example: `  powerring network show
  powerring network set --anchor alice`,
		RunE: func(*cobra.Command, []string) error {
			return errkind.Invalid("use `powerring network show` or `powerring network set`")
		},
	}
	cmd.AddCommand(a.networkShow(), a.networkSet())
	return cmd
}

func (a *app) networkShow() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show",
		Short: "Print the charter",
		Example: `  powerring network show
  powerring network show --anchors > anchors.csv`,
		Args: arguments(),
	}
	anchors := cmd.Flags().Bool("anchors", false, "print only the anchors, as a file for --anchors")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		charter, err := client.Charter(ctx)
		if err != nil {
			return err
		}
		if *anchors {
			return show(a, charter, func(w io.Writer, c peer.Charter) error {
				return printCSV(w, func(w io.Writer) error { return ratingfile.WriteAnchors(w, c.Anchors) })
			})
		}
		return show(a, charter, render.Charter)
	})
	return cmd
}

func (a *app) networkSet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set",
		Short: "Change the charter, on the founder",
		Long: `Sign a new version of the charter, which the peers pass on and the next epoch follows. What no
flag names stays as it is: --anchor and --anchors add to the anchors, or change their weights.`,
		Example: `  powerring network set --anchor alice --anchor bob=2 --wait
  powerring network set --scorer "$(powerring id)" --epoch-interval 30s
  powerring network set --ban "$(powerring id --dir second)"`,
		Args: arguments(),
	}
	flags, wait := newAmendmentFlags(cmd.Flags()), waitFlag(cmd)
	a.completePeerFlags(cmd)
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, _ []string) error {
		amendment, err := flags.read()
		if err != nil {
			return err
		}
		charter, err := client.Amend(ctx, amendment)
		if err != nil {
			return err
		}
		if len(amendment.Scorers)+len(amendment.RemoveScorers) > 0 {
			warnAboutScorers(len(charter.Scorers)) // before the wait, which may fail for want of a majority
		}
		if err := waitIf(ctx, client, *wait); err != nil {
			return fmt.Errorf("the change stands, as version %d, and `powerring top --wait` waits for its scores: %w", charter.Version, err)
		}
		if status, err := client.Status(ctx); err == nil {
			warnAbout(status)
			if status.Role == peer.RoleClient && len(status.Gateways) == 0 {
				note("Warning: no member has this change yet. It takes effect when this client reaches one, so leave it running.")
			}
		}
		if len(charter.Issuers) == 0 {
			note("Warning: there is no issuer, so only peers' own ratings count. `powerring network set --issuer PEER` adds one.")
		}
		return show(a, charter, render.Charter)
	})
	return cmd
}

// warnAboutScorers explains a number of named scorers that is seldom what the founder wants.
func warnAboutScorers(n int) {
	switch {
	case n == 1:
		note("Warning: there is one scorer. New scores need it to be up, and all peers believe what it signs. With three, one may be down or dishonest.")
	case n > 0 && n%2 == 0:
		note("Warning: a majority of the scorers must be up, and must be honest. That is %d of these %d, so no more may be down than with %d. Name an odd number.",
			n/2+1, n, n-1)
	}
}

type amendmentFlags struct {
	peer.Amendment
	flags         *pflag.FlagSet
	scoring       *scoringFlags
	trees         int
	quota         size
	epochInterval time.Duration
}

func newAmendmentFlags(flags *pflag.FlagSet) *amendmentFlags {
	f := &amendmentFlags{flags: flags, scoring: newScoringFlags(flags)}
	flags.Lookup("alpha").DefValue, flags.Lookup("power-nodes").DefValue = "0", "0" // which help leaves out
	flags.StringArrayVar(&f.RemoveAnchors, "remove-anchor", nil, "take a `NAME` off the anchors; repeatable")
	flags.BoolVar(&f.ClearAnchors, "clear-anchors", false, "remove all anchors but those given now")
	flags.IntVar(&f.trees, "trees", 0, treesHelp)
	flags.Var(&f.quota, "quota", quotaHelp)
	flags.Var((*peerIDs)(&f.Scorers), "scorer", scorerHelp)
	flags.Var((*peerIDs)(&f.RemoveScorers), "remove-scorer", "take a `PEER` off the scorers; with none left, the ring chooses them; repeatable")
	flags.DurationVar(&f.epochInterval, "epoch-interval", 0, epochIntervalHelp)
	flags.Var((*peerIDs)(&f.Issuers), "issuer", "let a `PEER` sign for raters that are not peers; repeatable")
	flags.Var((*peerIDs)(&f.RemoveIssuers), "remove-issuer", "stop a `PEER` from being an issuer, and what it has signed as one from counting; repeatable")
	flags.Var((*peerIDs)(&f.Ban), "ban", "shut a `PEER` out of the ring, and stop what it has signed from counting; repeatable")
	flags.Var((*peerIDs)(&f.Unban), "unban", "lift the ban of a `PEER`; repeatable")
	flags.BoolVar(&f.AcceptLoss, "accept-loss", false, "give up the ratings whose managers are all lost, so that epochs are complete again")
	flags.String("replicas", "", "")
	flags.Bool("open", false, "")
	flags.Lookup("replicas").Hidden, flags.Lookup("open").Hidden = true, true
	return f
}

func (f *amendmentFlags) read() (peer.Amendment, error) {
	if f.flags.Changed("replicas") || f.flags.Changed("open") {
		return peer.Amendment{}, errkind.Invalid("--replicas and --open are fixed when a network is founded: found another with `powerring run`")
	}
	params, err := f.scoring.read()
	a := f.Amendment
	a.Anchors = params.Anchors
	a.Alpha, a.PowerNodes = ifGiven(f.flags, "alpha", params.Alpha), ifGiven(f.flags, "power-nodes", params.PowerNodes)
	a.Trees, a.Quota = ifGiven(f.flags, "trees", f.trees), ifGiven(f.flags, "quota", int64(f.quota))
	a.EpochIntervalSeconds = ifGiven(f.flags, "epoch-interval", f.epochInterval.Seconds())
	if err == nil && reflect.ValueOf(a).IsZero() {
		err = errkind.Invalid("no flag says what to change: see `powerring network set --help`")
	}
	return a, err
}

func ifGiven[T any](flags *pflag.FlagSet, name string, value T) *T {
	if flags.Changed(name) {
		return &value
	}
	return nil
}

// peerIDs is a repeatable flag.
type peerIDs []peer.ID

func (*peerIDs) String() string { return "" }
func (*peerIDs) Type() string   { return "peer" }

func (ids *peerIDs) Set(text string) error {
	id, err := libp2ppeer.Decode(strings.TrimSpace(text))
	if err != nil {
		return errkind.Invalid("that is not a peer ID: `powerring id` prints a peer's")
	}
	*ids = append(*ids, id)
	return nil
}
