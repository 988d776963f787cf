package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
)

const (
	queryTimeout = 30 * time.Second
	longTimeout  = 10 * time.Minute
	// takesNumbers annotates a command whose arguments may be negative numbers.
	takesNumbers = "takes-numbers"
	// takesLong annotates one that has longTimeout.
	takesLong = "takes-long"
)

// app holds the flags that every command takes.
type app struct {
	dir     string
	json    bool
	csv     bool
	timeout time.Duration
	// running is set once the command line has been accepted.
	running bool
}

func execute(args []string) error {
	a := &app{}
	root := a.root()
	if cmd, _, err := root.Find(args); err == nil && cmd.Annotations[takesNumbers] != "" {
		args = shieldNegatives(args)
	}
	root.SetArgs(args)
	cmd, err := root.ExecuteC()
	if err != nil && !a.running {
		return errkind.Invalid("%s\nsee `%s --help`", strings.TrimSpace(err.Error()), cmd.CommandPath())
	}
	return err
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "powerring",
		Short: "A peer-to-peer reputation system: run a peer, submit ratings, ask whom to trust",
		Example: `  powerring demo               see it work, on 16 local peers
  powerring run                found a network; then, in another terminal:
  powerring rate bob 5 --wait
  powerring top`,
		SilenceErrors: true, SilenceUsage: true, PersistentPreRunE: a.accept,
	}
	root.SetFlagErrorFunc(explainFlag)
	flags := root.PersistentFlags()
	flags.StringVar(&a.dir, "dir", "", "the peer's `folder` (default $POWERRING_DIR, or else ~/.local/state/powerring)")
	flags.BoolVar(&a.json, "json", false, "print JSON instead of a table")
	flags.DurationVar(&a.timeout, "timeout", 0, "how long to wait, such as 90s (default 30s; 10m for long jobs and --wait; none for streams or a whole import)")
	group(root, "Run a peer", a.run(), a.invite(), a.id(), a.status(), a.web(), a.network())
	group(root, "Rate and ask", a.rate(), a.importFile(), a.top(), a.score(), a.export(), a.audit())
	group(root, "Aggregate, find and broadcast", a.publish(), a.unpublish(), a.attributes(), a.aggregate(), a.find(), a.broadcast(), a.events())
	group(root, "Stream", a.stream(), a.bandwidth())
	group(root, "With no peer running", a.demo(), a.rank(), a.verify(), a.compact(), a.sim())
	a.addVersion(root)
	addHelp(root)
	addCompletion(root)
	return root
}

func (a *app) accept(cmd *cobra.Command, _ []string) error {
	if cmd.Flags().Changed("timeout") && a.timeout <= 0 {
		return errkind.Invalid("--timeout is %s: use a duration above zero, such as 90s", a.timeout)
	}
	// An unset shell variable must not select the default folder.
	if cmd.Flags().Changed("dir") && a.dir == "" {
		return errkind.Invalid("--dir is empty: name the peer's folder")
	}
	err := cmd.ValidateFlagGroups()
	a.running = err == nil
	return err
}

func (a *app) folder() (folder.Folder, error) {
	if a.dir != "" {
		return folder.At(a.dir)
	}
	return folder.Default()
}

// within bounds a command by --timeout, or else by its usual time.
func (a *app) within(ctx context.Context, usual time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, cmp.Or(a.timeout, usual))
}

// withPeer is the body of a command that calls the running peer.
func (a *app) withPeer(f func(ctx context.Context, client *api.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		dir, err := a.folder()
		if err != nil {
			return err
		}
		usual := queryTimeout
		if wait, _ := cmd.Flags().GetBool("wait"); wait || cmd.Annotations[takesLong] != "" { // false where there is no such flag
			usual = longTimeout
		}
		ctx, cancel := a.within(cmd.Context(), usual)
		defer cancel()
		return f(ctx, api.NewClient(dir), args)
	}
}

// untilInterrupted runs a stream, which has no usual time but that for the peer to answer at all.
func (a *app) untilInterrupted(ctx context.Context, client *api.Client, stream func(context.Context) error) error {
	if _, err := client.Top(ctx, peer.Query{K: 1}); err != nil {
		return err
	}
	if a.timeout == 0 {
		ctx = context.WithoutCancel(ctx)
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	return stream(ctx)
}

// show prints a value as JSON or for people.
func show[T any](a *app, value T, forPeople func(io.Writer, T) error) error {
	if a.json {
		return render.JSON(os.Stdout, value)
	}
	return forPeople(os.Stdout, value)
}

// unlessPartial turns the successful printing of a partial answer into its exit code.
func unlessPartial(complete bool, err error) error {
	if err == nil && !complete {
		return errPartial
	}
	return err
}
