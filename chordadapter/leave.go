package chordadapter

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Leave tells the peers that know this one to close the gap now, rather than
// after they have missed it. Lookups still work afterwards, so that data can be
// handed to its new managers.
func (r *Ring) Leave(done func()) {
	var known []Member
	if r.joined {
		r.memory.save()
		known = slices.Concat(r.Links(), r.predecessors)
		for _, f := range r.followers {
			known = append(known, f.From)
		}
	}
	r.joined = false
	known = r.clockwise(known)
	told := loop.Join(len(known), func(error) { r.env.After(0, done) })
	for _, m := range known {
		r.env.Call(m.ID, m.Addrs, wire.Leave, r.self.Encode(), 2*r.Patience(), func([]byte, error) { told(nil) })
	}
}

// Deserted reports whether every peer that this one links to has left or been
// found dead. It pings those that are only suspects.
func (r *Ring) Deserted() bool {
	deserted := true
	for _, m := range r.links() {
		if r.Late(m) {
			r.Check(m)
		}
		deserted = deserted && r.health.dead(m)
	}
	return deserted
}

func (r *Ring) handleLeave(from peer.ID, message *pb.Member, respond wire.Responder) {
	leaver, err := r.sender(from, message)
	if err == nil {
		r.health.markLeft(leaver)
	}
	respond.Finish(err)
}
