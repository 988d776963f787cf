package pagoda

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/seat"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// bequeath ends the tenure, and tells the neighbours who has the seat now, if anyone.
func (t *tenure) bequeath(heir *chordadapter.Member, weight Weight) {
	t.tenure, t.weight = nil, weight
	t.alarm.Stop()
	t.registration.alarm.Stop()
	said := t.message(t.Seat, encode(heir), t.version+1)
	t.bequests.Add(t.Seat, said)
	for _, l := range t.links {
		if l.holder == nil || heir != nil && l.holder.ID == heir.ID {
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

// bequest is this peer's word on a seat that it does not hold.
func (p *Pagoda) bequest(number uint64) *pb.Tenure {
	s, _ := seat.Of(number) // nothing is remembered of what is no seat
	if said, ok := p.bequests.Peek(s); ok {
		return said
	}
	return &pb.Tenure{Seat: number}
}

// notice brings a bequest to one neighbouring seat, whose holder may have changed too.
type notice struct {
	*Pagoda
	said         *pb.Tenure
	to           seat.Seat
	holder       chordadapter.Member
	tries, heirs int
}

func (n *notice) send() {
	n.ring.Call(n.holder, wire.Greet, wire.Encode(&pb.Greet{From: n.said, To: n.to.Number()}), CallTimeout, wire.Reply(func(reply *pb.Tenure, err error) {
		holder := n.member(reply.GetHolder())
		switch {
		case err == nil && (holder == nil || is(holder, n.holder.ID) && !version(reply.Seen).before(version(n.said.Version))),
			n.tries+1 >= maxMisses, n.heirs >= maxHeirs:
			n.untold--
			n.finishDeparture()
		case err == nil && holder.ID != n.holder.ID:
			n.holder, n.heirs = *holder, n.heirs+1
			n.send()
		default: // it may not yet know that this peer had the seat
			n.env.After(n.pause(n.tries), n.send)
			n.tries++
		}
	}))
}
