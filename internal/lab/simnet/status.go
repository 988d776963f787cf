package simnet

import (
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/storage/replica"
)

// status describes the peer's ring, records and epochs, for the world's reports.
func (p *Peer) status() sim.Status {
	switch {
	case p.Err != nil:
		return sim.Status{Problems: []string{"could not start: " + p.Err.Error()}}
	case p.Node == nil:
		return sim.Status{Problems: []string{"is still joining"}}
	case p.Node.Banned() != nil:
		return sim.Status{State: "banned"}
	}
	status := StorageStatus(p.net.World, p.Node.Ring, p.Node.Replicas)
	if p.Node.Role.IsClient() {
		status = sim.Status{State: fmt.Sprint("client with ", len(p.Node.Gateways()), " gateways")}
	}
	served := p.Node.Epochs.Served()
	status.State += fmt.Sprint("; serves epoch ", served.Epoch)
	if !served.Complete {
		status.State += " (partial)"
	}
	switch {
	case p.Node.Epochs.CatchingUp():
		status.Problems = append(status.Problems, "is a scorer that has yet to catch up")
	case slices.Contains(p.Node.Epochs.Scorers(), p.ID):
		status.State += "; scorer"
	}
	// The number of the running epoch is no part of the state: to start again is no progress.
	if running, ok := p.Node.Epochs.Running(); ok {
		status.State += "; " + running.Stage
		status.Doing = fmt.Sprintf("in epoch %d for %s", running.Epoch, running.Elapsed.Round(time.Millisecond))
	}
	return status
}

// StorageStatus describes a peer's view of the ring, and what it lacks of the records that it manages.
func StorageStatus(world *sim.World, ring *chordadapter.Ring, replicas *replica.Manager) sim.Status {
	status := simring.Status(world, ring)
	if !ring.Joined() {
		return status
	}
	status.State += fmt.Sprintf("; %d records", replicas.Records().Len())
	if lacking := ring.Managed().Minus(replicas.Full()); !lacking.Empty() {
		status.Problems = append(status.Problems, "lacks keys: "+spans(lacking))
	}
	if lost := replicas.Lost(); !lost.Empty() {
		status.Problems = append(status.Problems, "can get these keys from no neighbour: "+spans(lost))
	}
	if replicas.HasUnmanaged() {
		status.Problems = append(status.Problems, "has yet to hand over keys that it does not manage")
	}
	return status
}

func spans(keys chordadapter.Keys) string {
	var items []string
	for first, last := range keys.Spans() {
		items = append(items, fmt.Sprintf("%s-%s", first, last))
	}
	return sim.List(items)
}
