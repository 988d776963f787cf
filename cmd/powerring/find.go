package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/peer"
)

var errPartialSearch = errkind.Mark(errPartial, errors.New("the answer is partial: some peers did not answer in time, so there may be more matches.\nTry again, or with a longer --timeout"))

func (a *app) find() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "find NAME",
		Short: "Find peers whose number or score is in a range",
		Long: `List any k peers that are up now and publish under NAME a value from --min to --max, both
included. If there are fewer, list them all. The NAME score stands for the peers' reputation.`,
		Example: `  powerring find free-gb --min 100 --max 500 -k 5
  powerring find score --min 0.001
  powerring find cpu --max 20 --min-score 0.001 --json`,
		Args: arguments("NAME"), Annotations: map[string]string{takesNumbers: "yes"},
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			names, directive := a.completeAttribute(cmd, args, typed)
			if len(args) == 0 {
				names = append(names, attribute.Score)
			}
			return names, directive
		},
	}
	var search peer.Search
	flags := cmd.Flags()
	flags.Var(bound{&search.Min}, "min", "the least value (default none)")
	flags.Var(bound{&search.Max}, "max", "the greatest value (default none)")
	flags.IntVarP(&search.K, "k", "k", attribute.DefaultK, "how many peers to find")
	flags.Var(bound{&search.MinScore}, "min-score", "keep only peers whose proved score is at least this")
	choiceFlag(cmd, &search.Digest, "digest", sketch.Names, "how the trie sums values up")
	choiceFlag(cmd, &search.Mapping, "mapping", trie.MappingNames, "how the trie is shared among peers")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		spec, err := trie.ParseSpec(args[0], search.Digest, search.Mapping)
		if err := cmp.Or(err, attribute.CheckK(search.K)); err != nil {
			return err
		}
		search.Name = spec.Name
		found, err := client.Find(ctx, search)
		if err == nil {
			err = show(a, found, func(w io.Writer, found peer.Found) error { return render.Found(w, search, found) })
		}
		switch {
		case err != nil:
			return err
		case !found.Complete:
			return errPartialSearch
		case len(found.Matches) == 0:
			explainNoMatch(search, found)
		}
		return nil
	})
	return cmd
}

func explainNoMatch(search peer.Search, found peer.Found) {
	switch {
	case search.Min != nil && search.Max != nil && *search.Min > *search.Max:
		note("The range is empty, as --min is above --max: swap them.")
	case found.Visited == 0:
		note("No peer that is up publishes %q. Names are case-sensitive.", search.Name)
	case search.Name == attribute.Score:
		note("No peer that is up has such a score: `powerring top --live` lists theirs.")
	case search.MinScore != nil:
		note("No peer that is up has both such a value of %q and such a score.", search.Name)
	default:
		note("No peer that is up has such a value of %q: `powerring aggregate top %[1]q` lists the highest.", search.Name)
	}
}

// choiceFlag takes one of some words, the first by default.
func choiceFlag(cmd *cobra.Command, choice *string, name string, words []string, usage string) {
	cmd.Flags().StringVar(choice, name, words[0], usage+": "+strings.Join(words, ", "))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

// bound is a flag whose number is nil until it is given.
type bound struct{ number **float64 }

func (b bound) Type() string   { return "number" }
func (b bound) String() string { return "" }

func (b bound) Set(text string) error {
	value, err := ratingfile.ParseValue(text)
	*b.number = &value
	return err
}
