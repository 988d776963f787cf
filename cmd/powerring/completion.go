package main

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

const (
	completionTimeout = time.Second
	// completedSubjects are those that a peer can list without asking others.
	completedSubjects = 100
)

var completionExamples = map[string]string{
	"bash":       "  source <(powerring completion bash)",
	"zsh":        "  source <(powerring completion zsh)",
	"fish":       "  powerring completion fish | source",
	"powershell": "  powerring completion powershell | Out-String | Invoke-Expression",
}

func addCompletion(root *cobra.Command) {
	describeValues(root)
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"}) // it has just been added
	completion.Short, completion.Example, completion.Args = "Print a shell's completion script", completionExamples["bash"], cobra.ArbitraryArgs
	completion.RunE = func(*cobra.Command, []string) error {
		return errkind.Invalid("name one of the shells bash, zsh, fish and powershell, as in `powerring completion bash`")
	}
	for _, shell := range completion.Commands() {
		shell.Example = completionExamples[shell.Name()]
	}
}

// describeValues reads what to complete from the help: a FILE, a folder, or `one|of|these`.
func describeValues(cmd *cobra.Command) {
	if cmd.ValidArgsFunction == nil && !strings.Contains(cmd.Use, "FILE") {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		complete := cobra.NoFileCompletions
		switch name, _ := pflag.UnquoteUsage(flag); {
		case name == "FILE" || name == "INVITE":
			return
		case name == "folder":
			complete = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
		case strings.Contains(name, "|"):
			complete = cobra.FixedCompletions(strings.Split(name, "|"), cobra.ShellCompDirectiveNoFileComp)
		}
		_ = cmd.RegisterFlagCompletionFunc(flag.Name, complete) // fails only for a flag that has its own completion
	})
	for _, sub := range cmd.Commands() {
		describeValues(sub)
	}
}

func (a *app) completeSubject(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return a.completeFromPeer(args, typed, func(ctx context.Context, client *api.Client) (names []string) {
		best, _ := client.Top(ctx, peer.Query{K: completedSubjects}) // a failure leaves nothing to offer
		for _, entry := range best.Top {
			names = append(names, entry.Subject)
		}
		return names
	})
}

func (a *app) completeAttribute(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return a.completeFromPeer(args, typed, func(ctx context.Context, client *api.Client) []string {
		own, _ := client.Attributes(ctx) // likewise
		return slices.Sorted(maps.Keys(own.Values))
	})
}

// completePeerFlags offers the ring's members to the flags of `network set` that give a peer a
// role, and the holders of the role to those that take it away.
func (a *app) completePeerFlags(cmd *cobra.Command) {
	members := func(ctx context.Context, client *api.Client) (names []string) {
		ring, _ := client.Ring(ctx) // a failure leaves nothing to offer
		for _, member := range ring.Members {
			names = append(names, member.ID.String())
		}
		return names
	}
	holders := func(role func(peer.Charter) []peer.ID) lister {
		return func(ctx context.Context, client *api.Client) (names []string) {
			charter, _ := client.Charter(ctx) // likewise
			for _, id := range role(charter) {
				names = append(names, id.String())
			}
			return names
		}
	}
	for flag, list := range map[string]lister{
		"scorer":        members,
		"issuer":        members,
		"ban":           members,
		"remove-scorer": holders(func(c peer.Charter) []peer.ID { return c.Scorers }),
		"remove-issuer": holders(func(c peer.Charter) []peer.ID { return c.Issuers }),
		"unban":         holders(func(c peer.Charter) []peer.ID { return c.Banned }),
	} {
		complete := func(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return a.completeFromPeer(args, typed, list)
		}
		_ = cmd.RegisterFlagCompletionFunc(flag, complete) // the flag exists, and has no completion yet
	}
}

// lister asks a running peer for the words to offer.
type lister func(context.Context, *api.Client) []string

// completeFromPeer completes a first argument, if a peer is running.
func (a *app) completeFromPeer(args []string, typed string, list lister) ([]cobra.Completion, cobra.ShellCompDirective) {
	dir, err := a.folder()
	if err != nil || len(args) > 0 || dir.CheckFree() == nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	ctx, cancel := context.WithTimeout(context.Background(), completionTimeout)
	defer cancel()
	names := slices.DeleteFunc(list(ctx, api.NewClient(dir)), func(name string) bool { return !strings.HasPrefix(name, typed) || !plainWord(name) })
	return names, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}

// plainWord keeps out names that a shell could take for code: completion scripts
// expand what they are offered, and anyone who rates chooses the names.
func plainWord(name string) bool {
	return render.Text(name) == name && !strings.ContainsAny(name, " `$\\\"'(){}[]<>|&;*?!#~=%^:") && !strings.HasPrefix(name, "-")
}
