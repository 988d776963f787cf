// Command ring builds a Chord ring on libp2p hosts of its own, with no ratings or scores, and
// runs a reducer of its own on a tree. Each peer has one word, and the tree finds the longest.
//
//	ring ash birch sycamore elm   # a peer for each word, all in this process
//
// The peers listen on loopback. Across machines, only the listen address changes.
package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/hostenv"
)

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	err := run(ctx, os.Stdout, os.Args[1:])
	cancel()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, words []string) (err error) {
	if len(words) == 0 {
		return errors.New("give a word for each peer, as in: ring ash birch sycamore elm")
	}
	network := hostenv.Config{Network: sha256.Sum256([]byte("longest word"))}
	_, _ = rand.Read(network.Secret[:]) // it never fails

	var last *member
	var seeds []chordadapter.Contact // none for the first peer, which founds the ring
	for _, word := range words {
		m, startErr := start(network)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, m.close()) }()
		if err := m.join(ctx, seeds, word); err != nil {
			return err
		}
		last = m
		seeds = []chordadapter.Contact{{ID: m.env.Self(), Addrs: m.env.Addrs()}}
	}
	// A result is exact when it counts each member once, which the newest may not be yet.
	for {
		result, err := last.askLongest(ctx)
		if ctx.Err() != nil {
			return fmt.Errorf("the ring did not settle: %w", errors.Join(err, ctx.Err()))
		}
		if err == nil && result.Exact && result.Peers == len(words) {
			_, err := fmt.Fprintf(out, "%q is the longest word of %d peers\n", result.Value, result.Peers)
			return err
		}
	}
}
