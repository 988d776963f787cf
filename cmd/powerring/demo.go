package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/lab/demo"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const (
	maxDemoPeers = 512
	usualKills   = 3
)

type demoRun struct {
	*app
	peers, kill, k int
	keep           bool
	params         trust.Params
	ratings        []trust.Rating
}

type demoOutcome struct {
	Before       trust.Ranking `json:"before"`
	After        trust.Ranking `json:"after"`
	Killed       []peer.ID     `json:"killed"`
	RankingError float64       `json:"ranking_error"`
	// Dirs are the folders of the peers that --keep leaves running.
	Dirs []string `json:"dirs,omitempty"`
	// Link opens the web page of the first of them.
	Link string `json:"url,omitempty"`
}

func (a *app) demo() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [FILE]",
		Short: "Rank ratings on real local peers, kill some, and ask again",
		Long: `Start real peers on loopback, import FILE or a generated marketplace, and print the top
subjects. Then kill some peers, a tree's root among them, and ask the trees again.`,
		Example: `  powerring demo
  powerring demo ratings.csv --peers 32 --kill 10 --keep`,
		Args: cobra.MaximumNArgs(1),
	}
	d, flags := &demoRun{app: a}, cmd.Flags()
	flags.IntVar(&d.peers, "peers", 16, "how many peers to start")
	flags.IntVar(&d.kill, "kill", usualKills, "how many of them to kill")
	flags.IntVarP(&d.k, "k", "k", epoch.DefaultK, "how many subjects to list")
	flags.BoolVar(&d.keep, "keep", false, "leave the other peers running until interrupted")
	scoring, file := newScoringFlags(flags), newFileFlags(flags)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if flags.Changed("dir") {
			note("Warning: the demo's peers live in a temporary folder, so --dir has no effect.")
		}
		if !flags.Changed("kill") {
			d.kill = min(usualKills, demo.SafeToKill(d.peers))
		}
		if d.params, err = scoring.read(); err == nil {
			err = d.check()
		}
		if err == nil {
			d.ratings, err = file.readOrSample(args)
		}
		if err != nil {
			return err
		}
		warnOfIdleAnchors(d.params, namesIn(d.ratings))
		return d.run(cmd.Context())
	}
	return cmd
}

func (d *demoRun) check() error {
	switch {
	case d.peers < 1 || d.peers > maxDemoPeers:
		return errkind.Invalid("--peers is %d: use 1 to %d", d.peers, maxDemoPeers)
	case d.kill < 0 || d.kill >= d.peers:
		return errkind.Invalid("--kill is %d: use 0 to %d, so that one of the peers is left to ask", d.kill, d.peers-1)
	case d.kill > demo.SafeToKill(d.peers):
		note("Warning: killing more than %d of %d peers takes all managers of some names, so the answer will be partial unless a scorer is left.", demo.SafeToKill(d.peers), d.peers)
	}
	return epoch.CheckK(d.k)
}

func (d *demoRun) run(ctx context.Context) error {
	setLogLevel("error") // the deaths are no news
	ctx, stop := untilStopped(ctx)
	defer stop()
	limited, cancel := d.within(ctx, longTimeout)
	defer cancel()
	switch err := d.stage(limited, ctx.Done()); {
	case err == nil || errors.Is(err, errPartial):
		return err
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case d.timeout > 0:
		return fmt.Errorf("the demo did not finish: try a longer --timeout (%w)", err)
	default:
		return err
	}
}

func (d *demoRun) stage(ctx context.Context, interrupted <-chan struct{}) (err error) {
	var net *demo.Demo
	err = timed("Started "+render.Count(d.peers, "peer")+" on loopback", func() (err error) {
		net, err = demo.Start(ctx, d.peers, d.params)
		return err
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, net.Close()) }()
	outcome, err := d.play(ctx, net)
	if err == nil && d.keep {
		if outcome.Dirs, err = net.Serve(); err == nil {
			outcome.Link = net.Link()
		}
	}
	if err == nil && d.json {
		err = render.JSON(os.Stdout, outcome)
	}
	if err == nil && d.keep {
		note("\n%s left running until Ctrl-C. Open their web page:\n  %s\nor, in another terminal, try:\n  powerring top --dir %s",
			render.Count(len(outcome.Dirs), "peer"), outcome.Link, outcome.Dirs[0])
		<-interrupted
	}
	return unlessPartial(outcome.After.Complete, err)
}

func (d *demoRun) play(ctx context.Context, net *demo.Demo) (o demoOutcome, err error) {
	err = timed("Signed and stored "+render.Count(len(d.ratings), "rating"), func() error { return net.Founder().Submit(ctx, d.ratings...) })
	if err == nil {
		err = timed("Scored them on the ring", func() error { return net.Founder().Wait(ctx) })
	}
	if err == nil {
		o.Before, err = net.Top(ctx, d.k)
	}
	if err == nil && !d.json {
		note("")
		err = render.Ranking(os.Stdout, o.Before)
		note("")
	}
	if err == nil {
		o.Killed, err = net.Kill(ctx, d.kill)
	}
	if err == nil {
		err = timed("Asked the trees again", func() (err error) {
			o.After, err = net.Top(ctx, d.k)
			return err
		})
	}
	if o.RankingError = demo.RankingError(o.Before.Top, o.After.Top); err == nil && !d.json {
		err = o.printAftermath()
	}
	return o, err
}

func (o demoOutcome) printAftermath() error {
	text := "Killed no peer.\n"
	if len(o.Killed) > 0 {
		text = fmt.Sprintf("Killed %s without warning:\n  %s (the root of a tree)\n", render.Count(len(o.Killed), "peer"), o.Killed[0])
		for _, id := range o.Killed[1:] {
			text += fmt.Sprintf("  %s\n", id)
		}
	}
	if reflect.DeepEqual(o.Before, o.After) {
		_, err := fmt.Printf("%sThe trees gave the same top %d, with the same digest: ranking error 0.\n", text, len(o.After.Top))
		return err
	}
	if _, err := fmt.Printf("%sThe trees gave this, with ranking error %.3g:\n\n", text, o.RankingError); err != nil {
		return err
	}
	return render.Ranking(os.Stdout, o.After)
}

// timed reports a step once it has succeeded.
func timed(done string, step func() error) error {
	start := time.Now()
	err := spin("Working", step)
	if err == nil {
		note("%s in %s.", done, time.Since(start).Round(time.Millisecond))
	}
	return err
}
