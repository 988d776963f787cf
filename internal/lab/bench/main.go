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

// timeLimit ends a run in which something hangs.
const timeLimit = 30 * time.Minute

type bench struct {
	ctx context.Context
	// binary is powerring, and work a folder for generated files and peers.
	binary, work string
	// ratings is a file the size of Bitcoin OTC.
	ratings string
	python  string
	igraph  *usage
}

type part struct {
	name string
	run  func(*bench) error
}

var parts = []part{
	{"rank", (*bench).rank}, {"import", (*bench).importMillion}, {"epoch", (*bench).epochs}, {"writes", (*bench).writes}, {"fresh", (*bench).fresh},
	{"records", (*bench).records},
}

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "bin/powerring", "the built command")
	flag.StringVar(&b.work, "work", "bin/bench", "a folder for generated files and peers")
	flag.StringVar(&b.ratings, "ratings", "", "Bitcoin OTC (default a generated graph of its size)")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "a Python with igraph")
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
	var cancel func()
	b.ctx, cancel = context.WithTimeout(ctx, timeLimit)
	defer cancel()
	for _, name := range only {
		if !slices.ContainsFunc(parts, func(p part) bool { return p.name == name }) {
			return fmt.Errorf("there is no part %q: use rank, import, epoch, writes, fresh or records", name)
		}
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
			if failed := p.run(b); failed != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", p.name, failed))
			}
		}
	}
	return err
}

// row is a line of the table.
type row struct {
	work, baseline, measured, target string
	met                              bool
}

func (r row) print() {
	fmt.Printf("| %s |\n", strings.Join([]string{r.work, r.baseline, r.measured, r.target, map[bool]string{true: "yes", false: "**no**"}[r.met]}, " | "))
}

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
