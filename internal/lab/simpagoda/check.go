package simpagoda

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// static is large enough for the live peers, whichever vertices they hold.
func (n *Net) static() *Static {
	if d := bits.Len(uint(len(n.Peers))); d > n.staticDim {
		n.staticDim = d
		n.graph = NewStatic(d)
	}
	return n.graph
}

// Check reports the first way in which the live peers are not one Pagoda at rest: invariant 3.1
// with every edge exact, and invariant 4.1 for the weights that the peers should have.
func (n *Net) Check() error {
	live := n.Live()
	holders := map[vertex.Vertex]*Peer{}
	scoresInUse := slices.ContainsFunc(live, func(p *Peer) bool { return p.Score > 0 })
	for _, p := range live {
		s, ok := p.Pagoda.Vertex()
		if !ok || holders[s] != nil {
			return fmt.Errorf("%s has no vertex of its own", p.ID)
		}
		holders[s] = p
	}
	graph := n.static()
	for _, p := range live {
		v := p.Pagoda.View()
		weight := p.weight(scoresInUse)
		if v.Weight != weight || v.Active != weight || v.Wanted != nil {
			return fmt.Errorf("%s has the weight %d and the active bandwidth %d, and both should be %d", v.Vertex, v.Weight, v.Active, weight)
		}
		for _, parent := range graph.Parents[v.Vertex] {
			if holders[parent] == nil || holders[parent].weight(scoresInUse) < weight {
				return fmt.Errorf("the parent %s of %s is vacant or lighter", parent, v.Vertex)
			}
		}
		held := slices.DeleteFunc(slices.Clone(graph.Edges[v.Vertex]), func(s vertex.Vertex) bool { return holders[s] == nil })
		for _, s := range held {
			if !slices.Contains(v.Neighbours, pagoda.Neighbour{Vertex: s, ID: holders[s].ID}) {
				return fmt.Errorf("%s lacks its edge to %s", v.Vertex, s)
			}
		}
		if len(v.Neighbours) != len(held) {
			return fmt.Errorf("%s has %d edges and should have %d", v.Vertex, len(v.Neighbours), len(held))
		}
	}
	return nil
}

func (p *Peer) weight(scoresInUse bool) pagoda.Weight {
	switch {
	case p.Score > 0:
		return pagoda.Reputable + pagoda.Weight(p.Pagoda.Bandwidth())
	case scoresInUse:
		return pagoda.Weakest
	}
	return pagoda.Weight(p.Pagoda.Bandwidth())
}

// Watcher checks what must hold at every instant while no peer fails. It must be run after
// every event, since it remembers the state of vertices that are in a message between two peers.
type Watcher struct {
	Net    *Net
	latest map[vertex.Vertex]*pagoda.View
}

// Check tests invariants 3.1 and 4.1, the latter for active bandwidths. News of
// who holds a vertex takes time, so an edge may still lead to a former holder.
func (w *Watcher) Check() error {
	var views []*pagoda.View
	latest := map[vertex.Vertex]*pagoda.View{}
	holders := map[vertex.Vertex]int{}
	for _, p := range w.Net.Live() {
		if v := p.Pagoda.View(); v != nil {
			views = append(views, v)
			for _, candidate := range []*pagoda.View{w.latest[v.Vertex], v} {
				if known := latest[v.Vertex]; candidate != nil && (known == nil || !outdates(known, candidate)) {
					latest[v.Vertex] = candidate
				}
			}
		}
	}
	for _, v := range views {
		held := v.Vertex
		if v.Version != latest[v.Vertex].Version && v.Wanted != nil { // the parent has taken the offer
			held = *v.Wanted
		}
		holders[held]++
		if holders[held] > 1 {
			return fmt.Errorf("two peers hold %s", held)
		}
		if latest[held] == nil {
			latest[held] = w.latest[held]
		}
	}
	w.latest = latest
	graph := w.Net.static()
	for s := range holders {
		for _, parent := range graph.Parents[s] {
			switch {
			case holders[parent] == 0:
				return fmt.Errorf("the parent %s of %s is vacant", parent, s)
			case latest[parent].Active < latest[s].Active:
				return fmt.Errorf("%s has the active bandwidth %d, and its parent %s only %d", s, latest[s].Active, parent, latest[parent].Active)
			case !connected(latest[s], parent) || !connected(latest[parent], s):
				return fmt.Errorf("%s and its parent %s are not connected", s, parent)
			}
		}
		if slices.ContainsFunc(latest[s].Neighbours, func(n pagoda.Neighbour) bool { return !slices.Contains(graph.Edges[s], n.Vertex) }) {
			return fmt.Errorf("%s has an edge that the static Pagoda lacks", s)
		}
	}
	return nil
}

// outdates is false for views from before and after a vertex was vacant, whose versions are far apart.
func outdates(newer, older *pagoda.View) bool { return newer.Version-older.Version-1 < 1<<32 }

func connected(v *pagoda.View, to vertex.Vertex) bool {
	return slices.ContainsFunc(v.Neighbours, func(n pagoda.Neighbour) bool { return n.Vertex == to })
}
