package main

import (
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/proof"
)

func (a *app) verify() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify FILE --network ID",
		Short: "Check a score against its proof",
		Long: `Check every figure that "score --proof --json" printed against the scorers' signatures. FILE holds that
output, and - is standard input. The exit code is 0 if all is right, and 1 if the proof fails.

If the founder has named the scorers, the network's ID is enough. If not, say whom to believe with --scorer.
Scorers that the founder has since replaced can still sign under their old appointment: --scorer shuts them out.`,
		Example: `  powerring score bob --proof --json > bob.json
  powerring verify bob.json --network "$NETWORK" --max-age 1h`,
		Args: arguments("FILE"),
	}
	var policy proof.Policy
	network := cmd.Flags().String("network", "", "the network's `ID`, as status prints it on a peer that you trust")
	cmd.Flags().DurationVar(&policy.MaxAge, "max-age", 0, "refuse an epoch that is older, such as 1h (default any age)")
	cmd.Flags().Var((*peerIDs)(&policy.Scorers), "scorer", "a `PEER` to believe; more than half of those given must have signed; repeatable")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *network == "" {
			return errkind.Invalid("--network is missing: give the ID that `powerring status` prints on a peer that you trust")
		}
		if err := policy.Network.UnmarshalText([]byte(strings.TrimSpace(*network))); err != nil {
			return errkind.Invalid("--network: %w", err)
		}
		if cmd.Flags().Changed("max-age") && policy.MaxAge <= 0 {
			return errkind.Invalid("--max-age is %s: use a duration above zero, such as 1h", policy.MaxAge)
		}
		statement, err := verifyFile(args[0], policy)
		if err != nil {
			return errors.New(err.Error()) // of no kind, so that whatever is wrong with the file gives the exit code 1
		}
		warnAboutStatement(statement)
		return show(a, statement, render.Statement)
	}
	return cmd
}

func verifyFile(path string, policy proof.Policy) (statement proof.Statement, err error) {
	err = readFile(path, func(r io.Reader) error {
		// Windows shells and editors save text as UTF-16, or put a byte order mark first.
		data, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), proof.MaxJSONBytes+1))
		if err == nil {
			statement, err = proof.VerifyJSON(data, policy)
		}
		return err
	})
	return statement, err
}

func warnAboutStatement(s proof.Statement) {
	switch {
	case s.Complete:
	case s.NoScore:
		note("Warning: epoch %d is partial, so the name may have ratings among those that were out of reach.", s.Epoch)
	default:
		note("Warning: epoch %d is partial: these figures leave out some ratings that were out of reach.", s.Epoch)
	}
	for _, field := range s.NotCovered {
		note("Warning: the proof does not cover the %s. Nobody has signed it, so it may be false.", field)
	}
}
