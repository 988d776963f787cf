// Command signatures finds content that spreads as a worm does: often, from many sources and
// to many destinations, though perhaps too thinly for any one site to notice. It follows
// WormShield, by Cai, Hwang, Pan and Papadopoulos. Each capture file gets a monitor with a
// real peer on loopback, which reads that file only. Each fingerprint gets an aggregation
// tree, which sums its repeats and counts its distinct addresses; search.go has the steps.
//
//	signatures [-repeats N] [-sources N] [-destinations N] [-prefilter N] CAPTURE...
//	signatures [flags] -generate DIR
//
// Captures are pcap or pcapng, plain or gzipped. With none at hand, have samples written.
// A harmless marker spreads in them, which the ring finds and one monitor does not:
//
//	go run ./signatures -generate /tmp/captures
//	go run ./signatures /tmp/captures/signatures-1.pcap
//
// Repeats are packets that hold the content; one that passes two monitors counts twice. Counts of
// addresses are exact up to 128, and marked with ~ beyond, where their standard error is 1.6%.
// Streams are not reassembled. Content is found through sampled windows of 32 bytes, so a
// signature may lack its ends, and content of 64 bytes is missed one time in 80. Common
// protocol headers are widespread too: a signature is a lead, not a verdict. A search has at
// most 8,192 trees, and the monitors must be able to read their files within a minute.
//
// The exit status is 1 after an error, 2 for a wrong command line and 3 for a partial result.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"example.com/powerring-examples/internal/monitors"
)

var defaults = thresholds{repeats: 50, sources: 20, destinations: 20}

const defaultPrefilter = 3

func main() { monitors.Main(run) }

func run(ctx context.Context, args []string, out, notes io.Writer) (err error) {
	var least thresholds
	command := monitors.NewCommand("signatures")
	command.Uint64Var(&least.repeats, "repeats", defaults.repeats, "report content that is in at least `N` packets in all")
	command.Uint64Var(&least.sources, "sources", defaults.sources, "report content that comes from at least `N` addresses")
	command.Uint64Var(&least.destinations, "destinations", defaults.destinations, "report content that goes to at least `N` addresses")
	prefilter := command.Uint("prefilter", defaultPrefilter, "consider only content that some one monitor has in `N` packets")
	if err := command.Parse(args, out); err != nil {
		return err
	}
	if *prefilter < 1 || *prefilter > math.MaxUint8 {
		return monitors.Usage("-prefilter is %d: choose from 1 to %d", *prefilter, math.MaxUint8)
	}
	if uint64(*prefilter) > least.repeats {
		return monitors.Usage("-prefilter %d would hide content that passes -repeats %d: keep it at or below that", *prefilter, least.repeats)
	}
	paths, err := command.Files(writeSamples)
	if err != nil {
		return err
	}
	ring, err := monitors.Start(ctx, paths, func(path string) (*monitor, error) { return load(ctx, path, uint8(*prefilter), notes) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, ring.Close()) }()

	windows, trees, err := search(ctx, ring, least)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(out, report(len(paths), trees, join(windows))); err != nil {
		return err
	}
	return ring.Gaps()
}

func report(files, trees int, found []signature) string {
	var text strings.Builder
	fmt.Fprintf(&text, "monitors: %d, trees: %d, signatures: %d\n", files, trees, len(found))
	for _, s := range found {
		// Whoever sent the packets chose the content. %+q leaves only printable ASCII.
		fmt.Fprintf(&text, "%d repeats, %s sources, %s destinations: %+q\n", s.repeats, describe(s.sources), describe(s.destinations), s.content)
	}
	return text.String()
}

func describe(addresses uint64) string {
	if addresses > maxExact {
		return fmt.Sprint("~", addresses)
	}
	return fmt.Sprint(addresses)
}
