package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
)

const (
	// flowContributions keeps a message of the longest names inside a frame.
	flowContributions = 8192
	flowTimeout       = 10 * time.Second
)

// outbox holds contributions for other peers, one queue for each link. A link
// sends nothing more until its last messages are acknowledged, and meanwhile
// keeps only the highest amount of each edge: a slow link carries less.
type outbox struct {
	walk  *walk
	links map[peer.ID]*link

	routes    []*link            // nearest first
	distances []chordadapter.Key // of each route
	self      chordadapter.Key
	reach     chordadapter.Key // up to here every peer is a successor
}

type link struct {
	to       chordadapter.Member
	queue    queue
	underWay int
}

func newOutbox(w *walk) *outbox { return &outbox{walk: w, links: map[peer.ID]*link{}} }

// reroute takes a fresh look at the ring's links.
func (o *outbox) reroute() {
	ring, old := o.walk.run.ring, o.routes
	o.self, o.reach, o.routes, o.distances = ring.Self().Position, 0, nil, o.distances[:0]
	if successors := ring.Successors(); len(successors) > 0 {
		o.reach = successors[len(successors)-1].Position - o.self
	}
	for _, m := range ring.Links() {
		l := o.links[m.ID]
		if l == nil {
			l = &link{queue: queue{byEdge: map[edgeID]int32{}}}
			o.links[m.ID] = l
		}
		l.to = m
		o.routes, o.distances = append(o.routes, l), append(o.distances, m.Position-o.self)
	}
	if slices.Equal(old, o.routes) {
		return
	}
	for _, l := range old {
		if !slices.Contains(o.routes, l) {
			delete(o.links, l.to.ID)
			o.addAll(l.queue.take())
		}
	}
}

// add queues a contribution for its owner, if that is a successor, and else for
// the link that comes closest.
func (o *outbox) add(c contribution) {
	i, _ := slices.BinarySearch(o.distances, c.key-o.self)
	if i == len(o.routes) || o.distances[i] > o.reach {
		i--
	}
	if i >= 0 {
		o.routes[i].queue.add(c)
	}
}

func (o *outbox) addAll(contributions []contribution) {
	for _, c := range contributions {
		o.add(c)
	}
}

func (o *outbox) flush() {
	for _, l := range o.routes {
		if l.underWay > 0 {
			continue
		}
		for batch := range slices.Chunk(l.queue.take(), flowContributions) {
			o.send(l, batch)
		}
	}
}

func (o *outbox) send(l *link, batch []contribution) {
	w := o.walk
	l.underWay++
	w.run.ring.Call(l.to, wire.Flow, wire.Encode(w.flow(batch)), flowTimeout, func(reply []byte, err error) {
		l.underWay--
		err = wire.Verdict(reply, err)
		if err != nil && !w.stopped {
			o.reroute()
			o.addAll(batch)
		}
		if err != nil || len(l.queue.items) > 0 {
			w.wake()
		}
	})
}

func (w *walk) flow(batch []contribution) *pb.Flow {
	n := len(batch)
	flow := &pb.Flow{
		Epoch: w.run.step.Id.Nonce, Walk: w.index, Sender: uint64(w.run.ring.Self().Position),
		Keys: make([]uint64, 0, n), Edges: make([]uint64, 0, n), Values: make([]uint64, 0, n),
	}
	for _, named := range []bool{true, false} {
		for _, c := range batch {
			if named != (c.name != "") {
				continue
			}
			flow.Keys, flow.Edges, flow.Values = append(flow.Keys, uint64(c.key)), append(flow.Edges, uint64(c.edge)), append(flow.Values, c.amount)
			if named {
				flow.Names = append(flow.Names, c.name)
			}
		}
	}
	return flow
}
