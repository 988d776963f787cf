package main

import (
	"context"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/frontend/render"
	"github.com/powerring/powerring/peer"
)

func (a *app) score() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "score SUBJECT",
		Short: "Show one subject's score",
		Example: `  powerring score bob
  powerring score bob --explain
  powerring score bob --proof --json > bob.json`,
		Args: arguments("SUBJECT"), Annotations: map[string]string{takesNumbers: "yes"}, ValidArgsFunction: a.completeSubject,
	}
	var with api.Extras
	cmd.Flags().BoolVar(&with.Explanation, "explain", false, "add the raters who raise and lower the score most")
	cmd.Flags().BoolVar(&with.Proof, "proof", false, "add a proof of the figures, or that there are none; the command verify checks what --json then prints")
	cmd.RunE = a.withPeer(func(ctx context.Context, client *api.Client, args []string) error {
		standing, err := client.Score(ctx, args[0], with)
		if err != nil {
			return err
		}
		err = show(a, standing, printStanding)
		if err == nil && standing.NoScore {
			return fmt.Errorf("%s; the proof of that is on standard output", render.NoScore(standing.Subject, standing.Epoch, standing.Complete))
		}
		return unlessPartial(standing.Complete, err)
	})
	return cmd
}

func printStanding(w io.Writer, s peer.Standing) (err error) {
	if !s.NoScore {
		err = render.Entries(w, s.Entry)
	}
	if err == nil && s.Explanation != nil {
		if _, err = io.WriteString(w, "\n"); err == nil {
			err = render.Explanation(w, *s.Explanation, s.Score)
		}
	}
	if err == nil && s.Proof != nil {
		_, err = fmt.Fprintf(w, "\nproof for epoch %d (add --json to get the form that `powerring verify` reads)\n%s\n", s.Epoch, base64.StdEncoding.EncodeToString(s.Proof))
	}
	return err
}
