package chordadapter

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// gatewayPatience, in units of the ring's patience, is how long a client waits for one gateway's lookup while it has another to ask.
const gatewayPatience = 8

var errNoGateway = errors.New("this client reaches no member")

// View is how a client sees the ring. A client is a peer that uses the ring without being a member.
type View struct {
	// Gateways are the members that pass its lookups on.
	Gateways []Member
	// Spares are other members, which it remembers in case the gateways are gone after a restart.
	Spares []Member
	// Size and Counted are what those say of the ring, as from [Ring.Size].
	Size    int
	Counted bool
	// Settled has the peer remember that it is a client. A new one sets it once it has started well.
	Settled bool
}

// Observe makes this peer a client, or renews its view. It then owns no key and sends no upkeep,
// but can look keys up, call members, broadcast and ask trees. A member must [Ring.Leave] first,
// and [Ring.Start] makes a client a member.
//
// The functions of [Ring.OnChange] run when the peer becomes a client, and when it gets its first gateway.
func (r *Ring) Observe(view View) {
	if r.joined {
		return
	}
	remembered := r.memory.client || r.memory.placed || view.Settled
	changed := !r.client || remembered != r.memory.client || !slices.EqualFunc(slices.Concat(view.Gateways, view.Spares), slices.Concat(r.view.Gateways, r.view.Spares), Member.same)
	if !r.client || len(r.view.Gateways) == 0 && len(view.Gateways) > 0 {
		r.changed.Within(settleDelay)
	}
	if !r.client {
		r.forgetNeighbours()
	}
	r.client = true
	for _, m := range view.Gateways {
		if !hasID(r.view.Gateways, m.ID) {
			r.memory.lose(m)
			r.Check(m) // which measures the round trip
		}
	}
	for _, m := range view.Spares {
		if !hasID(r.view.Spares, m.ID) {
			r.memory.lose(m)
		}
	}
	r.view = View{slices.Clone(view.Gateways), slices.Clone(view.Spares), view.Size, view.Counted, view.Settled}
	r.memory.client = remembered
	if changed {
		r.memory.save()
	}
	r.slowTick.Within(healthMemory)
}

// IsClient reports whether this peer is a client. Before the first [Ring.Start] or [Ring.Observe], it says what the peer was in its last run.
func (r *Ring) IsClient() bool { return r.client }

// Connected reports whether this peer is a member, or a client with a gateway that is no suspect.
func (r *Ring) Connected() bool { return r.joined || r.client && len(r.Links()) > 0 }

// forgetNeighbours keeps a former member's neighbours only as contacts.
func (r *Ring) forgetNeighbours() {
	for _, m := range slices.Concat(r.successors[:min(len(r.successors), minSuccessors)], r.predecessors) {
		r.memory.lose(m)
	}
	r.successors = nil
	r.predecessors = nil
	r.followers = nil
	r.fingers.far = [levels]*Member{}
	r.fingers.links = nil
	r.stabilizer.candidate = nil
	r.stabilizer.copied = 0
}

func (r *Ring) stopObserving() {
	if r.client {
		r.client = false
		r.memory.client = false
		r.view = View{}
		r.self.incarnation++ // so that no verdict on the member that left holds for this one
	}
}

// askGateway is a client's only step. It picks at random, so that a caller who tries again gets past a gateway that lies.
func (l *lookup) askGateway() {
	r := l.ring
	usable := slices.DeleteFunc(r.links(), func(m Member) bool { return !l.usable(m) })
	timeout := l.deadline.Left()
	switch {
	case !r.client:
		l.step()
		return
	case len(usable) == 0 && len(l.failed) == 0:
		l.done(nil, errNoGateway)
		return
	case len(usable) == 0 || timeout <= 0:
		l.done(nil, errNoRoute)
		return
	case len(usable) > 1:
		timeout = min(timeout, gatewayPatience*r.Patience())
	}
	gateway := usable[r.env.Random()%uint64(len(usable))]
	request := &pb.Lookup{Key: uint64(l.key), BudgetMs: uint32(min(timeout, time.Hour).Milliseconds())}
	r.Call(gateway, wire.Lookup, wire.Encode(request), timeout, wire.Reply(func(reply *pb.LookupReply, err error) {
		if err != nil {
			l.failed = append(l.failed, gateway)
			l.askGateway()
			return
		}
		l.done(reply, nil)
	}))
}
