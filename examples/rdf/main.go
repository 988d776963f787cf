// Command rdf is a small RDF repository in the manner of RDFPeers. It starts a ring of peers on
// loopback, stores each triple of some N-Triples files at the owners of its subject, predicate
// and object, and answers one query. Aggregates go through a tree, and lookups to one owner.
//
//	rdf [-peers N] count|sum|avg PREDICATE [-where FILTER]... FILE...
//	rdf [-peers N] subject|predicate|object TERM FILE...
//
// This counts the people older than 24, and then lists what is known of one:
//
//	rdf count http://example.org/age -where '> 24' rdf/testdata/people.nt
//	rdf subject http://example.org/ada rdf/testdata/people.nt
//
// The files make one graph, in which a repeated triple counts once. Blank nodes belong to
// their file: the second file's _:b is called _:f2.b.
//
// With no filter, count counts all triples of the predicate. Everything else looks only at
// finite numbers: literals of xsd:double, float, decimal, integer and its subtypes, whose ranges
// are not checked. It says how many objects it left out. Numbers are taken as written, not
// rounded to binary, and sums are exact. A partial result is marked, and exits with status 3.
//
// Triples live in memory until the program ends. There is no replication and no handover: a peer
// that leaves takes its copies along, and one that joins gets none of those it now owns.
// An aggregate notices such a loss, and a lookup does not.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

func main() {
	os.Exit(run(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
}

// run returns the exit status. Only the answer goes to out, so that a script can read it.
func run(ctx context.Context, args []string, out, notes io.Writer) int {
	c, err := parseCommand(args)
	if errors.Is(err, flag.ErrHelp) {
		_, _ = io.WriteString(out, usage)
		return 0
	}
	if err != nil {
		note(notes, "%v", err)
		_, _ = io.WriteString(notes, "\n"+usage)
		return 2
	}
	if err := c.execute(ctx, out, notes); err != nil {
		if note(notes, "%v", err); errors.Is(err, errPartial) {
			return 3
		}
		return 1
	}
	return 0
}

// note escapes its text, which may quote a file's name, its content or a peer.
func note(notes io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintln(notes, "rdf:", printable(fmt.Sprintf(format, args...)))
}

func (c command) execute(ctx context.Context, out, notes io.Writer) (err error) {
	graph, err := readFiles(c.files)
	if err != nil {
		return err
	}
	net, err := testnet.Start(ctx, c.peers)
	if err != nil {
		return fmt.Errorf("starting %d peers: %w", c.peers, err)
	}
	defer func() { err = errors.Join(err, net.Close()) }()
	for _, p := range net.Peers {
		if _, err := serve(p); err != nil {
			return err
		}
	}
	if err := insert(ctx, net.Peers[0], graph); err != nil {
		return err
	}
	// Any peer can ask, not only the one that loaded the graph.
	asker := net.Peers[len(net.Peers)-1]
	if c.function == "" {
		return c.printMatches(ctx, asker, out, notes)
	}
	return c.printAggregate(ctx, asker, len(graph), out, notes)
}

func (c command) printMatches(ctx context.Context, asker *peer.Peer, out, notes io.Writer) error {
	matches, err := lookUp(ctx, asker, c.role, c.term)
	if err != nil {
		return err
	}
	if len(matches) == 0 {
		note(notes, "no triple has the %s %s", c.role, c.term)
	}
	var lines strings.Builder
	for _, t := range matches {
		lines.WriteString(t.line())
	}
	_, err = io.WriteString(out, lines.String())
	return err
}

func (c command) printAggregate(ctx context.Context, asker *peer.Peer, loaded int, out, notes io.Writer) error {
	total, err := aggregate(ctx, asker, selection{c.term, c.filters}, loaded)
	if errors.Is(err, errPartial) {
		_, writeErr := fmt.Fprintln(out, c.figure(total), "(partial)")
		return errors.Join(err, writeErr)
	}
	if err != nil {
		return err
	}
	if total.matching == 0 {
		note(notes, "no triple has the predicate %s", c.term)
	}
	if others := total.matching - total.numeric; others > 0 && !c.countsAll() {
		note(notes, "left out %d of %d objects, which are not finite XSD numbers of %s", others, total.matching, numberLimits)
	}
	_, err = fmt.Fprintln(out, c.figure(total))
	return err
}

func (c command) countsAll() bool { return c.function == "count" && len(c.filters) == 0 }

func (c command) figure(total tally) string {
	switch {
	case c.countsAll():
		return fmt.Sprint(total.matching)
	case c.function == "count":
		return fmt.Sprint(total.passed)
	case c.function == "sum":
		return formatNumber(total.sum)
	case total.passed == 0:
		return "undefined"
	default:
		return formatNumber(total.mean())
	}
}
