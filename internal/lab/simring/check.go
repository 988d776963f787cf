package simring

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
)

func sortByPosition[T any](items []T, ring func(T) *chordadapter.Ring) {
	slices.SortFunc(items, func(a, b T) int { return cmp.Compare(ring(a).Self().Position, ring(b).Self().Position) })
}

func successorOf[T any](sorted []T, key chordadapter.Key, ring func(T) *chordadapter.Ring) int {
	i, _ := slices.BinarySearchFunc(sorted, key, func(item T, key chordadapter.Key) int {
		return cmp.Compare(ring(item).Self().Position, key)
	})
	return i % len(sorted)
}

func itself(r *chordadapter.Ring) *chordadapter.Ring { return r }

// Check holds every peer's successors, predecessors and fingers to those of the
// ideal ring with the same positions.
func Check(rings []*chordadapter.Ring) error {
	rings = slices.Clone(rings)
	sortByPosition(rings, itself)
	for _, r := range rings {
		if !r.Joined() {
			return sim.PeerError{Peer: r.Self().ID, Err: fmt.Errorf("%s has not joined", r.Self().ID)}
		}
	}
	for i, r := range rings {
		err := cmp.Or(
			checkList("successor", r.Successors(), 8, rings, i, 1),
			checkList("predecessor", r.Predecessors(), 2, rings, i, -1),
		)
		if err == nil {
			err = checkFingers(r, rings)
		}
		if err != nil {
			return sim.PeerError{Peer: r.Self().ID, Err: fmt.Errorf("the peer at %s, in a ring of %d: %w", r.Self().Position, len(rings), err)}
		}
	}
	return nil
}

func checkList(kind string, list []chordadapter.Member, atLeast int, rings []*chordadapter.Ring, self, step int) error {
	n := len(rings)
	if len(list) < min(atLeast, n-1) || len(list) >= n {
		return fmt.Errorf("it has %d %ss", len(list), kind)
	}
	for j, got := range list {
		want := rings[(self+n+step*(j+1))%n].Self()
		if got.ID != want.ID || !slices.Equal(got.Addrs, want.Addrs) {
			return fmt.Errorf("%s %d is at %s %v, not at %s %v", kind, j+1, got.Position, got.Addrs, want.Position, want.Addrs)
		}
	}
	return nil
}

func checkFingers(r *chordadapter.Ring, rings []*chordadapter.Ring) error {
	self := r.Self().Position
	var got, want []chordadapter.Key
	for level := range 64 {
		if finger := rings[successorOf(rings, self+1<<level, itself)].Self().Position; finger-self >= 1<<level {
			want = append(want, finger)
		}
	}
	for _, link := range r.Fingers() {
		got = append(got, link.To.Position)
	}
	if want = slices.Compact(want); !slices.Equal(got, want) {
		return fmt.Errorf("its fingers are %v, not %v", got, want)
	}
	return nil
}
