package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

const usage = `Usage:
  rdf [-peers N] count|sum|avg PREDICATE [-where FILTER]... FILE...
  rdf [-peers N] subject|predicate|object TERM FILE...

Loads N-Triples files into a ring of peers on loopback, and answers one query.
A term is written as in N-Triples, but an IRI needs no angle brackets.

  -peers N       the size of the ring, from 1 to 64 (default 8)
  -where FILTER  one of < <= = != >= > and a number; repeat it for a range

Example:
  rdf count http://example.org/age -where '> 24' people.nt
`

// maxPeers is low because all peers share one process, its cores and its sockets.
const maxPeers = 64

var scopedBlank = regexp.MustCompile(`^_:f[0-9]+\.`)

type command struct {
	peers int
	// function is "count", "sum" or "avg", and empty for a lookup.
	function string
	// role is where in a triple the term must stand.
	role    role
	term    term
	filters []string
	files   []string
}

func parseCommand(args []string) (c command, _ error) {
	flags := flag.NewFlagSet("rdf", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.IntVar(&c.peers, "peers", 8, "")
	flags.Func("where", "", func(text string) error {
		c.filters = append(c.filters, text)
		_, err := parseFilter(text)
		return err
	})
	words, err := parseFlagsAnywhere(flags, args)
	switch {
	case err != nil:
		return c, err
	case c.peers < 1 || c.peers > maxPeers:
		return c, fmt.Errorf("-peers is %d: use 1 to %d", c.peers, maxPeers)
	case len(words) < 3:
		return c, errors.New("give a query, a term and at least one file")
	}

	switch query := strings.ToLower(words[0]); {
	case query == "count" || query == "sum" || query == "avg":
		c.function, c.role = query, predicate
	case !slices.Contains(roleNames[:], query):
		return c, fmt.Errorf("%q is no query: use count, sum, avg, subject, predicate or object", words[0])
	case len(c.filters) > 0:
		return c, errors.New("-where goes only with count, sum and avg")
	default:
		c.role = role(slices.Index(roleNames[:], query))
	}
	c.files = words[2:]
	for _, file := range c.files {
		if _, err := parseFilter(file); err == nil {
			return c, fmt.Errorf("a filter needs its flag: write -where '%s'", file)
		}
	}
	c.term, err = parseTermArgument(words[1], c.role)
	return c, err
}

// parseFlagsAnywhere returns the other words. Package flag alone would stop at the first.
func parseFlagsAnywhere(flags *flag.FlagSet, args []string) (words []string, _ error) {
	var literal []string
	if end := slices.Index(args, "--"); end >= 0 {
		args, literal = args[:end], args[end+1:]
	}
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		if flags.NArg() == 0 {
			return append(words, literal...), nil
		}
		words, args = append(words, flags.Arg(0)), flags.Args()[1:]
	}
}

func parseTermArgument(text string, r role) (term, error) {
	written := strings.TrimSpace(text)
	if scheme.MatchString(written) {
		written = "<" + written + ">"
	}
	s := scanner{rest: written}
	t, err := s.term(r)
	if err == nil && s.rest != "" {
		err = s.expected("the end of the term")
	}
	if err == nil && strings.HasPrefix(written, "_:") && !scopedBlank.MatchString(written) {
		err = fmt.Errorf("a blank node belongs to a file: write _:f1.%s for the first file's", written[len("_:"):])
	}
	if err != nil {
		return "", fmt.Errorf("the %s on the command line: %w", r, err)
	}
	return t, nil
}
