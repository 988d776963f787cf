package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/base/tilde"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/hostmetrics"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/node/gateway"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
)

const (
	treesHelp         = "how many independently rooted trees answer a query"
	quotaHelp         = "how much each peer stores of signed ratings, as a `SIZE` such as 500MB"
	scorerHelp        = "a `PEER` that computes and signs the scores, in place of those that the ring would choose; repeatable, up to 7"
	epochIntervalHelp = "the least time between epochs under steady writes, such as 30s; with 0 they are spaced by what they cost"
	// slowLoading is how long a start may be silent.
	slowLoading = 2 * time.Second
)

type runFlags struct {
	flags             *pflag.FlagSet
	scoring           *scoringFlags
	join              string
	api               api.Config
	listen, announce  []string
	open, hostMetrics bool
	quota             size
	bandwidth         rate
	mirror            bool
	client, member    bool
	maxClients        int
	trees, replicas   int
	scorers           peerIDs
	epochInterval     time.Duration
}

func (a *app) run() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run a peer",
		Long: `Run a peer until it is interrupted. A new folder founds a network, with the scoring flags,
--trees, --replicas, --quota, --scorer, --epoch-interval and --open, unless --join names one.
An old folder rejoins its network. A peer that members cannot dial, as behind NAT, takes part
as a client, and needs no set-up for that.`,
		Example: `  powerring run --listen /ip4/0.0.0.0/tcp/4710 --anchor alice
  powerring run --dir second --join "$(powerring invite)"`,
		Args: arguments(),
	}
	f, defaults := &runFlags{flags: cmd.Flags(), scoring: newScoringFlags(cmd.Flags())}, charter.DefaultSettings()
	f.flags.StringVar(&f.join, "join", "", "a member's `INVITE`, or a file that holds it (default $POWERRING_JOIN)")
	f.flags.StringArrayVar(&f.listen, "listen", nil, "a `MULTIADDR` for other peers to reach; repeatable (default /ip4/127.0.0.1/tcp/4710, or a free port)")
	f.flags.StringArrayVar(&f.announce, "announce", nil, "a `MULTIADDR` that other peers are given instead, as behind NAT; repeatable")
	f.flags.BoolVar(&f.api.OpenMetrics, "open-metrics", false, "let /metrics be read without the token")
	f.flags.StringVar(&f.api.Address, "api", "", "the `HOST:PORT` of the HTTP API (default 127.0.0.1:4711, or a free port)")
	f.flags.BoolVar(&f.hostMetrics, "host-metrics", false, "publish cpu, memory and disk: the percentages of this machine's that are in use")
	f.bandwidth = rate{pagoda.DefaultBandwidth, byterate.Parse}
	f.flags.Var(&f.bandwidth, "bandwidth", "the `RATE` at which this peer can send, and receive, streams; those with more relay more")
	f.flags.BoolVar(&f.mirror, "mirror", false, "receive each epoch's whole table, and answer score and top --all from it")
	f.flags.BoolVar(&f.client, "client", false, "never join the ring, even if members can dial this peer")
	f.flags.BoolVar(&f.member, "start-as-member", false, "enter the ring without first being dialled back, as when no member is left")
	f.flags.IntVar(&f.maxClients, "max-clients", gateway.DefaultLimit, "how many clients to serve as a member; further ones go to other members")
	f.flags.IntVar(&f.trees, "trees", defaults.Trees, treesHelp)
	f.flags.StringArrayVar(&f.api.Hosts, "api-host", nil, "another `NAME` under which the API is reached, as through a proxy; repeatable")
	f.flags.BoolVar(&f.open, "open", false, "found a network that has no secret, which needs anchors")
	f.quota = size(defaults.Quota)
	f.flags.Var(&f.quota, "quota", quotaHelp)
	f.flags.IntVar(&f.replicas, "replicas", defaults.Replicas, "how many peers hold each name's ratings and score")
	f.flags.Var(&f.scorers, "scorer", scorerHelp)
	f.flags.DurationVar(&f.epochInterval, "epoch-interval", 0, epochIntervalHelp)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := a.folder()
		if err != nil {
			return err
		}
		options, err := f.options(dir)
		if err != nil {
			return err
		}
		server, err := api.Listen(dir, f.api)
		if err != nil {
			return cmp.Or(dir.CheckFree(), err)
		}
		return a.serve(cmd.Context(), dir, server, options, func(ctx context.Context, p *peer.Peer) {
			if c, err := p.Charter(ctx); err == nil && p.Founded() {
				warnAboutScorers(len(c.Scorers))
			}
			if p.Role() == peer.RoleClient && (f.mirror || f.hostMetrics) {
				note("Warning: --mirror and --host-metrics have no effect while this peer is a client.")
			}
			if f.hostMetrics {
				hostmetrics.Start(ctx, p, string(dir))
			}
		})
	}
	return cmd
}

func (f *runFlags) options(dir folder.Folder) ([]peer.Option, error) {
	options := []peer.Option{peer.Dir(string(dir)), peer.Listen(f.listen...), peer.Announce(f.announce...), peer.Bandwidth(int64(f.bandwidth.Rate)), peer.MaxClients(f.maxClients)}
	if f.client && f.hostMetrics {
		return nil, errkind.Invalid("a client cannot publish --host-metrics, as aggregates count only members: leave one of the two out")
	}
	if f.member {
		options = append(options, peer.StartAsMember())
	}
	if f.client {
		options = append(options, peer.Client())
	}
	// An empty --join is a failed $(powerring invite), not a wish to found.
	if invite := cmp.Or(f.join, os.Getenv("POWERRING_JOIN")); invite != "" || f.flags.Changed("join") {
		invite, err := readInvite(invite)
		if err != nil {
			return nil, err
		}
		options = append(options, peer.Join(invite))
	}
	if f.scoring.given() {
		params, err := f.scoring.read()
		if err != nil {
			return nil, err
		}
		options = append(options, peer.Scoring(params))
	}
	if f.flags.Changed("trees") {
		options = append(options, peer.Trees(f.trees))
	}
	if f.flags.Changed("replicas") {
		options = append(options, peer.Replicas(f.replicas))
	}
	if f.flags.Changed("quota") {
		options = append(options, peer.Quota(int64(f.quota)))
	}
	if len(f.scorers) > 0 {
		options = append(options, peer.Scorers(f.scorers...))
	}
	if f.flags.Changed("epoch-interval") {
		options = append(options, peer.EpochInterval(f.epochInterval))
	}
	if f.mirror {
		options = append(options, peer.Mirror())
	}
	if f.open {
		options = append(options, peer.OpenNetwork())
	}
	return options, nil
}

// readInvite takes an invite, or the name of a file that holds one.
func readInvite(given string) (invite string, err error) {
	path, err := tilde.Expand(strings.TrimPrefix(given, "@"))
	if err != nil {
		return "", err
	}
	if _, err := os.Stat(path); err != nil && path != "-" {
		if strings.Contains(given, charter.InvitePrefix) {
			return given, nil
		}
		return "", errkind.Invalid("%.16q is neither an invite nor a file: give --join the line that `powerring invite` prints on a member", given)
	}
	err = readFile(path, func(r io.Reader) error {
		data, err := io.ReadAll(io.LimitReader(r, 1<<20))
		invite = string(data)
		return err
	})
	return invite, err
}

func (a *app) serve(ctx context.Context, dir folder.Folder, server *api.Server, options []peer.Option, joined func(context.Context, *peer.Peer)) error {
	keepHeapLean()
	ctx, stop := untilStopped(ctx)
	defer stop()
	go freeMemoryAtRest(ctx)
	slow := time.AfterFunc(slowLoading, func() {
		if dir.Activity() == folder.Loading {
			note("Loading the store. The time to join begins after that.")
		}
	})
	p, err := peer.New(ctx, append(options, peer.JoinTimeout(cmp.Or(a.timeout, queryTimeout)))...)
	slow.Stop()
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted while starting")
	}
	if err != nil {
		return errors.Join(err, server.Close())
	}
	joined(ctx, p)
	if err = server.Serve(p); err == nil {
		err = a.announce(ctx, p, server)
	}
	if err == nil {
		select {
		case <-ctx.Done():
			stop() // a second signal ends the process at once
			note("%s", map[peer.Role]string{peer.RoleMember: "Handing data over and leaving the ring.", peer.RoleClient: "Leaving."}[p.Role()])
		case <-p.Done():
			err = p.Err()
		case err = <-server.Failed():
		}
	}
	return errors.Join(err, server.Close(), p.Close())
}

func (a *app) announce(ctx context.Context, p *peer.Peer, server *api.Server) error {
	status, err := p.Status(context.WithoutCancel(ctx))
	if err == nil {
		err = show(a, status, render.Status)
	}
	noteRole(status)
	if p.Founded() {
		note("Founded a new network. To join an existing one instead, start in a new folder with --join.")
	}
	note("Running, with the API at %s. `powerring invite` lets others join; Ctrl-C leaves.", server.URL())
	if logsToJournal() {
		note("`powerring web` prints the link to its web page.")
	} else {
		note("Its web page: %s", server.Link())
	}
	return err
}

// logsToJournal is true under systemd, whose log others can read.
func logsToJournal() bool {
	info, err := os.Stderr.Stat()
	return err == nil && info.Mode()&os.ModeSocket != 0 && os.Getenv("JOURNAL_STREAM") != ""
}
