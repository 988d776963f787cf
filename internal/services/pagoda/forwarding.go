package pagoda

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// release ends the localVertex, and tells the neighbours who has the vertex now, if anyone.
func (t *localVertex) release(nextHolder *chordadapter.Member, weight Weight) {
	t.localVertex, t.weight = nil, weight
	t.alarm.Stop()
	t.registration.alarm.Stop()
	said := t.message(t.Vertex, encode(nextHolder), t.version+1)
	t.forwards.Add(t.Vertex, said)
	for _, l := range t.links {
		if l.holder == nil || nextHolder != nil && l.holder.ID == nextHolder.ID {
			continue
		}
		if l.kind == parent {
			t.contact = l.holder
		}
		if t.admitted || l == t.links[0] || t.knownTo(t.links[0]) {
			t.untold++
			(&notice{Pagoda: t.Pagoda, said: said, to: l.to, holder: *l.holder}).send()
		}
	}
	t.changed()
}

// forwardingRecord is this peer's word on a vertex that it does not hold.
func (p *Pagoda) forwardingRecord(number uint64) *pb.VertexState {
	s, _ := vertex.FromNumber(number) // nothing is remembered of what is no vertex
	if said, ok := p.forwards.Peek(s); ok {
		return said
	}
	return &pb.VertexState{Vertex: number}
}

// notice brings a forwardingRecord to one neighbouring vertex, whose holder may have changed too.
type notice struct {
	*Pagoda
	said             *pb.VertexState
	to               vertex.Vertex
	holder           chordadapter.Member
	tries, forwarded int
}

func (n *notice) send() {
	n.ring.Call(n.holder, wire.Hello, wire.Encode(&pb.Hello{From: n.said, To: n.to.Number()}), CallTimeout, wire.Reply(func(reply *pb.VertexState, err error) {
		holder := n.member(reply.GetHolder())
		switch {
		case err == nil && (holder == nil || is(holder, n.holder.ID) && !version(reply.Seen).before(version(n.said.Version))),
			n.tries+1 >= maxMisses, n.forwarded >= maxForwards:
			n.untold--
			n.finishDeparture()
		case err == nil && holder.ID != n.holder.ID:
			n.holder, n.forwarded = *holder, n.forwarded+1
			n.send()
		default: // it may not yet know that this peer had the vertex
			n.env.After(n.pause(n.tries), n.send)
			n.tries++
		}
	}))
}
