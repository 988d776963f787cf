// Command embed runs a peer inside a program: it rates, waits for the scores and
// prints the ranking. Given an invite it joins that network, and otherwise founds one.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/powerring/powerring/peer"
)

func main() {
	var options []peer.Option
	if len(os.Args) > 1 {
		options = append(options, peer.Join(os.Args[1]))
	}
	if err := run(context.Background(), os.Stdout, options...); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, options ...peer.Option) (err error) {
	p, err := peer.New(ctx, options...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.Close()) }()

	for subject, value := range map[string]float64{"alice": 5, "bob": 2, "mallory": -10} {
		if err := p.Rate(ctx, subject, value); err != nil {
			return err
		}
	}
	if err := p.Wait(ctx); err != nil {
		return err
	}
	ranking, err := p.Top(ctx, peer.Query{K: 5})
	if err != nil {
		return err
	}
	for _, entry := range ranking.Top {
		if _, err := fmt.Fprintf(out, "%d %+.3f %q\n", entry.Rank, entry.Score, entry.Subject); err != nil {
			return err
		}
	}
	return nil
}
