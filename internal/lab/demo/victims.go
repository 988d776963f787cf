package demo

import (
	"cmp"
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

// ownerOf returns the index of a key's successor among sorted positions.
func ownerOf(positions []chordadapter.Key, key chordadapter.Key) int {
	i, _ := slices.BinarySearch(positions, key)
	return i % len(positions)
}

// safeToKill is the most peers that can die while every name keeps a manager.
func safeToKill(peers, replicas int) int { return peers - (peers+replicas-1)/replicas }

// killOrder lists the peers of a ring, by index, in the order in which to kill
// them. A root comes first. The last ones are spaced so that each run of
// managers holds one, and the rest are spread evenly between them.
func killOrder(peers, root, replicas int) []int {
	// Counted from the root's successor, the spared stand at multiples of replicas.
	spared := func(offset int) bool {
		if last := peers - 1; last%replicas == 0 && offset >= last-1 {
			return offset == last-1 // not the root itself, but the peer before it
		}
		return offset%replicas == 0
	}
	class := func(offset int) int {
		switch {
		case offset == peers-1:
			return -1
		case spared(offset):
			return replicas
		}
		return offset % replicas
	}
	order := make([]int, peers)
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(class(a), class(b)) })
	for i, offset := range order {
		order[i] = (root + 1 + offset) % peers
	}
	return order
}
