package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/powerring/powerring/peer"
)

const (
	reducerName = "rdf.tally"
	// maxTally has room for the counts, and for a sum of the longest numbers on both sides of the point.
	maxTally = 2*(maxNumberLength+maxExponent) + 128
)

var (
	errPartial        = errors.New("the result is partial")
	errMalformedTally = errors.New("malformed tally")
)

// selection is the reducer's argument.
type selection struct {
	Predicate term
	Filters   []string
}

// tally answers count, sum and avg alike. Means could not be merged, but their sums and counts can.
type tally struct {
	// Each counts some of those before it: all triples, those with the predicate, those whose
	// object is a number, and those whose number passes the filters.
	held, matching, numeric, passed int64
	// sum is of those that passed. Floating point would make it depend on the shape of the tree.
	sum *big.Rat
}

func (t tally) mean() *big.Rat { return new(big.Rat).Quo(t.sum, big.NewRat(t.passed, 1)) }

func (t tally) encode() []byte {
	return fmt.Append(nil, t.held, " ", t.matching, " ", t.numeric, " ", t.passed, " ", formatNumber(t.sum))
}

func decodeTally(data []byte) (t tally, _ error) {
	if len(data) > maxTally {
		return t, errMalformedTally
	}
	var sum string
	_, err := fmt.Sscan(string(data), &t.held, &t.matching, &t.numeric, &t.passed, &sum)
	if err != nil || !decimalForm.MatchString(sum) || !slices.IsSorted([]int64{0, t.passed, t.numeric, t.matching, t.held}) {
		return t, errMalformedTally
	}
	t.sum, _ = new(big.Rat).SetString(sum) // cannot fail on a short decimal
	return t, nil
}

// tallier is the [peer.Reducer] over one index.
type tallier struct{ *index }

// Local tallies this peer's triples.
func (x tallier) Local(_ context.Context, arg []byte) ([]byte, error) {
	var s selection
	err := json.Unmarshal(arg, &s)
	filters := make([]filter, len(s.Filters))
	for i := 0; i < len(filters) && err == nil; i++ {
		filters[i], err = parseFilter(s.Filters[i])
	}
	if err != nil {
		return nil, fmt.Errorf("malformed selection: %w", err)
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	local := tally{held: int64(len(x.held)), sum: new(big.Rat)}
	for t := range x.held {
		if t[predicate] != s.Predicate {
			continue
		}
		local.matching++
		value, ok := t[object].number()
		if !ok {
			continue
		}
		local.numeric++
		if !slices.ContainsFunc(filters, func(f filter) bool { return f.rejects(value) }) {
			local.passed++
			local.sum.Add(local.sum, value)
		}
	}
	return local.encode(), nil
}

// Merge adds two subtrees' tallies.
func (tallier) Merge(_, left, right []byte) ([]byte, error) {
	a, errLeft := decodeTally(left)
	b, errRight := decodeTally(right)
	if err := errors.Join(errLeft, errRight); err != nil {
		return nil, err
	}
	return tally{a.held + b.held, a.matching + b.matching, a.numeric + b.numeric, a.passed + b.passed, a.sum.Add(a.sum, b.sum)}.encode(), nil
}

// aggregate tallies a graph of so many loaded triples. With errPartial it returns what it got.
func aggregate(ctx context.Context, p *peer.Peer, s selection, loaded int) (tally, error) {
	arg, err := json.Marshal(s)
	if err != nil {
		return tally{}, err
	}
	// Each predicate has a tree of its own, so that no one peer is the root of all queries.
	reduced, err := p.Reduce(ctx, peer.Reduction{Reducer: reducerName, Arg: arg, Key: string(s.Predicate)})
	if err != nil {
		return tally{}, fmt.Errorf("asking the tree: %w", err)
	}
	total := tally{sum: new(big.Rat)}
	if reduced.Value != nil {
		if total, err = decodeTally(reduced.Value); err != nil {
			return tally{}, fmt.Errorf("the answer of %s: %w", reduced.Root, err)
		}
	}
	switch {
	case reduced.Failure != "":
		err = fmt.Errorf("%w: a peer failed with %q", errPartial, reduced.Failure)
	case !reduced.Complete:
		err = fmt.Errorf("%w: some peers were missed or counted twice; try again", errPartial)
	case reduced.Unregistered > 0:
		err = fmt.Errorf("%w: %d of the peers do not run this program", errPartial, reduced.Unregistered)
	case total.held != int64(loaded):
		// Once the ring has closed the gap that a peer left, Complete is true again.
		err = fmt.Errorf("%w: the ring holds %d triples, but %d were loaded; load them again", errPartial, total.held, loaded)
	}
	return total, err
}
