package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/powerring-examples/internal/monitors"

	"github.com/powerring/powerring/peer"
)

const (
	treesAtOnce = 16
	// countTimeout is for the monitors' second reading of their files. It is all that a peer gives a reducer.
	countTimeout = time.Minute
)

// thresholds are the counts that content must all reach.
type thresholds struct{ repeats, sources, destinations uint64 }

func (t thresholds) reachedBy(s signature) bool {
	return s.repeats >= t.repeats && s.sources >= t.sources && s.destinations >= t.destinations
}

// search returns the windows that are frequent and widespread over the ring, and how many trees that took.
func search(ctx context.Context, ring *monitors.Ring, least thresholds) (windows []signature, trees int, _ error) {
	nominees, err := nominate(ctx, ring)
	if err != nil || len(nominees) == 0 {
		return nil, 0, err
	}
	if err := count(ctx, ring, nominees); err != nil {
		return nil, 0, err
	}
	windows = make([]signature, len(nominees))
	asking, ctx := errgroup.WithContext(ctx)
	asking.SetLimit(treesAtOnce)
	for i, f := range nominees {
		asking.Go(func() (err error) {
			windows[i], err = askTree(ctx, ring, f)
			return err
		})
	}
	if err := asking.Wait(); err != nil {
		return nil, 0, err
	}
	return slices.DeleteFunc(windows, func(w signature) bool { return w.repeats == 0 || !least.reachedBy(w) }), len(nominees), nil
}

func nominate(ctx context.Context, ring *monitors.Ring) ([]fingerprint, error) {
	value, err := ring.Reduce(ctx, peer.Reduction{Reducer: nominateReducer})
	if err != nil {
		return nil, err
	}
	nominees, err := decodeList(value)
	if len(nominees) > maxTrees {
		ring.NoteGap(fmt.Sprintf("more than %d fingerprints repeat, and only so many were counted: raise -prefilter, or give shorter captures", maxTrees))
		nominees = nominees[:maxTrees]
	}
	return nominees, err
}

func count(ctx context.Context, ring *monitors.Ring, nominees []fingerprint) error {
	ctx, cancel := context.WithTimeout(ctx, countTimeout)
	defer cancel()
	if _, err := ring.Reduce(ctx, peer.Reduction{Reducer: countReducer, Arg: encodeList(nominees...)}); err != nil {
		return fmt.Errorf("%w\neach monitor has a minute to read its file again: if that is too short, give smaller captures", err)
	}
	return nil
}

// askTree roots a tree at the fingerprint's owner, so that each monitor is the root of its share.
func askTree(ctx context.Context, ring *monitors.Ring, f fingerprint) (signature, error) {
	value, err := ring.Reduce(ctx, peer.Reduction{Reducer: tallyReducer, Arg: encodeList(f), Key: fmt.Sprintf("%016x", f)})
	if err != nil {
		return signature{}, err
	}
	var sum tally
	err = sum.addEncoded(value)
	return signature{string(sum.Window), sum.Repeats, sum.Sources.count(), sum.Destinations.count()}, err
}
