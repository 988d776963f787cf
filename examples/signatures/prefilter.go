package main

import (
	"math"
	"slices"
)

const (
	// maxTrees bounds a search, and the tallies that a monitor keeps for it.
	maxTrees = 8192

	minCounters, maxCounters = 1 << 20, 1 << 28
)

// prefilter picks out the fingerprints that repeat, in a fixed amount of memory. It is a
// count-min sketch: it may nominate a rare fingerprint, but never overlooks a frequent one.
type prefilter struct {
	threshold uint8
	counters  []uint8
	nominees  []fingerprint
}

// newPrefilter has a counter for each byte of the file, and so several for each fingerprint.
func newPrefilter(threshold uint8, fileSize int64) *prefilter {
	return &prefilter{threshold: threshold, counters: make([]uint8, min(max(fileSize, minCounters), maxCounters))}
}

func (p *prefilter) add(f fingerprint) {
	var own [4]*uint8
	before, hash := uint8(math.MaxUint8), uint64(f)
	for i := range own {
		hash = scramble(hash)
		own[i] = &p.counters[hash%uint64(len(p.counters))]
		before = min(before, *own[i])
	}
	// Raising only the lowest counters disturbs the fewest other fingerprints.
	count := min(before, p.threshold-1) + 1
	for _, counter := range own {
		*counter = max(*counter, count)
	}
	if count == p.threshold {
		if p.nominees = append(p.nominees, f); len(p.nominees) > 4*maxTrees {
			p.nominees = shortlist(p.nominees)
		}
	}
}

// shortlist keeps the lowest fingerprints, so that lists give the same result in whatever order
// they merge, and a crowd is thinned evenly. It keeps one too many, to show that there was a crowd.
func shortlist(list []fingerprint) []fingerprint {
	slices.Sort(list)
	list = slices.Compact(list)
	return list[:min(len(list), maxTrees+1)]
}
