package simring

import (
	"fmt"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
)

// Status describes a peer's view of the ring, for the world's reports.
func Status(world *sim.World, ring *chordadapter.Ring) sim.Status {
	if !ring.Joined() {
		return sim.Status{Problems: []string{"is not in the ring"}}
	}
	status := sim.Status{State: fmt.Sprintf("at %s, alone", ring.Self().Position)}
	if next := ring.Successors(); len(next) > 0 {
		status.State = fmt.Sprintf("at %s, between %s and %s", ring.Self().Position, world.Name(ring.Predecessor().ID), world.Name(next[0].ID))
	}
	known := slices.Concat(ring.Predecessors(), ring.Successors())
	for _, finger := range ring.Fingers() {
		known = append(known, finger.To)
	}
	var suspects []string
	for _, m := range known {
		if ring.Late(m) && !slices.Contains(suspects, world.Name(m.ID)) {
			suspects = append(suspects, world.Name(m.ID))
		}
	}
	if len(suspects) > 0 {
		status.Problems = append(status.Problems, "suspects: "+sim.List(suspects))
	}
	return status
}
