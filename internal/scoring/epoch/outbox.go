package epoch

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

// outbox holds the highest contribution along each edge that leaves this peer, and
// gives each edge to a link. A slow link thus carries less, and no queue grows.
type outbox struct {
	walk *walk
	// A cell is an index of edges and amounts.
	edges   []outgoing
	amounts []uint64
	relayed map[edgeID]int32
	updates []byte // of the message that is being made

	links     []*link            // nearest first
	distances []chordadapter.Key // of each link
	self      chordadapter.Key
	reach     chordadapter.Key // up to here every peer is a successor
}

type outgoing struct {
	id      edgeID
	key     chordadapter.Key
	name    string
	relayed bool
}

func newOutbox(w *walk) *outbox {
	o := &outbox{walk: w, relayed: map[edgeID]int32{}}
	o.reroute()
	return o
}

func (o *outbox) reserve(edges int) {
	o.edges, o.amounts = slices.Grow(o.edges, edges), slices.Grow(o.amounts, edges)
}

// add returns the cell of a new edge.
func (o *outbox) add(e outgoing) int32 {
	cell := int32(len(o.edges))
	o.edges, o.amounts = append(o.edges, e), append(o.amounts, 0)
	if l := o.linkFor(cell); l != nil {
		l.cells = append(l.cells, cell)
	}
	return cell
}

// relay returns the cell of another peer's edge, which may have come by another way before.
func (o *outbox) relay(c contribution) int32 {
	cell, known := o.relayed[c.edge]
	if !known {
		cell = o.add(outgoing{c.edge, c.key, c.name, true})
		o.relayed[c.edge] = cell
	}
	return cell
}

func (o *outbox) raise(cell int32, amount uint64) { o.amounts[cell] = max(o.amounts[cell], amount) }

// linkFor gives the link to the edge's owner, if that is a successor, and else the one
// that comes closest. In a ring that has become small, nobody takes what is relayed.
func (o *outbox) linkFor(cell int32) *link {
	e := &o.edges[cell]
	i, _ := slices.BinarySearch(o.distances, e.key-o.self)
	if i == len(o.links) || o.distances[i] > o.reach {
		i--
	}
	if i < 0 || e.relayed && o.walk.senders.everyone != nil {
		return nil
	}
	return o.links[i]
}

// reroute takes a fresh look at the ring's links.
func (o *outbox) reroute() {
	ring := o.walk.run.ring
	members, self, reach := ring.Links(), ring.Self().Position, chordadapter.Key(0)
	if successors := ring.Successors(); len(successors) > 0 {
		reach = successors[len(successors)-1].Position - self
	}
	if reach == o.reach && slices.EqualFunc(o.links, members, (*link).leadsTo) {
		return
	}
	old := o.links
	o.self, o.reach, o.links, o.distances = self, reach, nil, nil
	for _, m := range members {
		l := newLink(o, m)
		if i := slices.IndexFunc(old, func(l *link) bool { return l.leadsTo(m) }); i >= 0 {
			l, l.to = old[i], m
		}
		o.links, o.distances = append(o.links, l), append(o.distances, m.Position-self)
	}
	o.reassign()
}

// reassign starts those links again whose edges have changed.
func (o *outbox) reassign() {
	cells := map[*link][]int32{}
	for cell := range int32(len(o.edges)) {
		l := o.linkFor(cell)
		cells[l] = append(cells[l], cell)
	}
	for _, l := range o.links {
		if !slices.Equal(l.cells, cells[l]) {
			l.cells = cells[l]
			l.restart()
		}
	}
}

func (o *outbox) resend() {
	if len(o.relayed) > 0 {
		o.reassign() // the ring may have become small, or large
	}
	for _, l := range o.links {
		l.resend()
	}
}

func (o *outbox) flush() {
	for _, l := range o.links {
		l.flush()
	}
}
