package epoch

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/trust"
)

// seed is what a walk starts with at one subject.
type seed struct {
	name   string
	key    chordadapter.Key
	amount uint64
}

func anchorSeeds(anchors []trust.Anchor) []seed {
	weights := make([]float64, len(anchors))
	for i, a := range anchors {
		weights[i] = a.Weight
	}
	seeds := make([]seed, len(anchors))
	for i, amount := range arith.AnchorSeeds(weights) {
		seeds[i] = seed{anchors[i].Name, chordadapter.KeyOf(anchors[i].Name), amount}
	}
	return seeds
}

// seeding returns the seed of every subject and the exceptions to it. Until the
// subjects have been counted there is none, and a walk only introduces them.
func seeding(anchors []seed, walk uint32, subjects uint64, power []arith.Result) (even uint64, named []seed, known bool) {
	if walk == 0 && len(anchors) == 0 {
		return arith.EvenSeed(subjects), nil, subjects > 0
	}
	if walk == 0 {
		return 0, anchors, true
	}
	for _, anchor := range anchors {
		named = append(named, seed{anchor.name, anchor.key, 0}) // still a subject
	}
	for i, amount := range arith.PowerSeeds(power) {
		named = append(named, seed{power[i].Subject, chordadapter.KeyOf(power[i].Subject), amount})
	}
	return 0, named, true
}
