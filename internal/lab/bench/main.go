//go:build linux

// Command bench measures the built binary beside its baselines, and prints the table of
// docs/performance.md. It wants the machine to itself.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/powerring/powerring/internal/lab/sample"
)

// timeLimit ends a part in which something hangs.
const timeLimit = 30 * time.Minute

type bench struct {
	ctx context.Context
	// binary is powerring, and work a folder for generated files and peers.
	binary, work string
	// ratings is a file the size of Bitcoin OTC.
	ratings string
	python  string
	igraph  *usage
	// samples is how many single ratings are timed for a figure.
	samples int
	// size, unless 0, and mostPeers shrink the parts, to try them out.
	size, mostPeers int
}

type part struct {
	name string
	run  func(*bench) error
}

var parts = []part{
	{"rank", (*bench).rank}, {"import", (*bench).importMillion}, {"epoch", (*bench).epochs}, {"writes", (*bench).writes}, {"fresh", (*bench).fresh},
	{"records", (*bench).records}, {"delay", (*bench).delayed}, {"loopback", (*bench).loopback}, {"million", (*bench).servedMillion},
	{"slow", (*bench).slowMember}, {"steady", (*bench).steady}, {"import64", (*bench).importWide}, {"scorer", (*bench).largeScorer},
	{"client", (*bench).client},
}

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "bin/powerring", "the built command")
	flag.StringVar(&b.work, "work", "bin/bench", "a folder for generated files and peers")
	flag.StringVar(&b.ratings, "ratings", "", "Bitcoin OTC (default a generated graph of its size)")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "a Python with igraph")
	flag.IntVar(&b.samples, "samples", 5, "how many ratings the parts delay, loopback, million and slow time for a figure")
	flag.IntVar(&b.size, "size", 0, "how many ratings the parts million and scorer hold (default 1 and 10 million)")
	flag.IntVar(&b.mostPeers, "most-peers", 64, "a limit on the size of each ring")
	generate := flag.Int("generate", 0, "only print a graph of so many ratings")
	flag.Parse()
	var err error
	if *generate > 0 {
		err = writeGraph(os.Stdout, sample.Graph(1, *generate))
	} else {
		err = b.run(flag.Args())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(only []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b.ctx = ctx
	if err := b.check(only); err != nil {
		return err
	}
	if err := os.MkdirAll(b.work, 0o755); err != nil {
		return err
	}
	if b.ratings == "" {
		if b.ratings, err = b.graph(otcRatings); err != nil {
			return err
		}
	}
	fmt.Println("| Work | Baseline | Measured | Target | Met |\n|---|---|---|---|---|")
	for _, p := range parts {
		if len(only) == 0 || slices.Contains(only, p.name) {
			if failed := b.runPart(ctx, p); failed != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", p.name, failed))
			}
		}
	}
	return err
}

func (b *bench) check(only []string) error {
	if b.samples < 1 || b.mostPeers < 4 || b.size != 0 && b.size < 1000 {
		return errors.New("-samples must be at least 1, -most-peers at least 4, and -size at least 1000")
	}
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	for _, name := range only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no part %q: use some of %s", name, strings.Join(names, ", "))
		}
	}
	return nil
}

func (b *bench) runPart(ctx context.Context, p part) error {
	var cancel func()
	b.ctx, cancel = context.WithTimeout(ctx, timeLimit)
	defer cancel()
	return p.run(b)
}

// row is a line of the table.
type row struct {
	work, baseline, measured, target string
	met                              bool
}

func (r row) print() {
	fmt.Printf("| %s |\n", strings.Join([]string{r.work, r.baseline, r.measured, r.target, map[bool]string{true: "yes", false: "**no**"}[r.met]}, " | "))
}

// printFigure prints a line that has no target.
func printFigure(work, measured string) { fmt.Printf("| %s | | %s | | |\n", work, measured) }

// quantile sorts the sample.
func quantile(sample []time.Duration, q float64) time.Duration {
	slices.Sort(sample)
	return sample[min(int(q*float64(len(sample))), len(sample)-1)]
}

func median(sample []time.Duration) time.Duration { return quantile(sample, 0.5) }

func seconds(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f ms", 1000*d.Seconds()) }

func spread(sample []time.Duration) string {
	return fmt.Sprintf("%s (%.2f to %.2f)", seconds(median(sample)), slices.Min(sample).Seconds(), slices.Max(sample).Seconds())
}

func timed(f func() error) (time.Duration, error) {
	start := time.Now()
	err := f()
	return time.Since(start), err
}
