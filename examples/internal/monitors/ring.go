package monitors

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"example.com/powerring-examples/internal/capture"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

// maxGaps keeps thousands of trees from each adding a line.
const maxGaps = 16

var errPartial = errors.New("the result is partial")

// Monitor has read one capture, and answers for it through its reducers.
type Monitor interface {
	Reducers() map[string]peer.Reducer
}

// Ring has a real peer on loopback for each monitor. It remembers the gaps in what it has answered.
type Ring struct {
	*testnet.Net

	mu   sync.Mutex
	gaps []string
}

// Start loads a monitor from each file, and then starts their peers. A monitor
// that comes with [capture.ErrIncomplete] takes part, and makes the result partial.
func Start[M Monitor](ctx context.Context, paths []string, load func(path string) (M, error)) (_ *Ring, err error) {
	r := &Ring{}
	loaded := make([]M, len(paths))
	for i, path := range paths {
		if loaded[i], err = load(path); errors.Is(err, capture.ErrIncomplete) {
			r.NoteGap(err.Error())
		} else if err != nil {
			return nil, err
		}
	}
	if r.Net, err = testnet.Start(ctx, len(paths)); err != nil {
		return nil, err
	}
	for i, monitor := range loaded {
		for name, reducer := range monitor.Reducers() {
			if err := r.Peers[i].Register(name, reducer); err != nil {
				return nil, errors.Join(err, r.Close())
			}
		}
	}
	return r, nil
}

// Reduce asks through the first peer, and notes a gap unless every monitor was counted once.
func (r *Ring) Reduce(ctx context.Context, reduction peer.Reduction) ([]byte, error) {
	result, err := r.Peers[0].Reduce(ctx, reduction)
	if err != nil {
		return nil, fmt.Errorf("asking for %s: %w", reduction.Reducer, err)
	}
	switch {
	case result.Failure != "":
		r.NoteGap(fmt.Sprintf("a monitor failed at %s: %q", reduction.Reducer, result.Failure))
	case !result.Complete:
		r.NoteGap("some monitors were missed or counted twice: try again")
	case result.Unregistered > 0:
		r.NoteGap(fmt.Sprintf("%d peers do not run %s: start the same program on all", result.Unregistered, reduction.Reducer))
	case result.Peers < len(r.Peers):
		// A ring that has closed over a dead peer is complete without it. Hence no monitor abstains.
		r.NoteGap(fmt.Sprintf("only %d of %d monitors answered: try again", result.Peers, len(r.Peers)))
	}
	if result.Value == nil {
		return nil, fmt.Errorf("no monitor answered %s: %q", reduction.Reducer, result.Failure)
	}
	return result.Value, nil
}

// NoteGap records a reason why the result is partial.
func (r *Ring) NoteGap(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.gaps) < maxGaps && !slices.Contains(r.gaps, reason) {
		r.gaps = append(r.gaps, reason)
	}
}

// Gaps is nil if all answers so far are whole.
func (r *Ring) Gaps() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.gaps) == 0 {
		return nil
	}
	return fmt.Errorf("%w:\n  %s", errPartial, strings.Join(r.gaps, "\n  "))
}
