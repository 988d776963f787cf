package pagoda

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// repairHost is what a repair needs from the peer.
type repairHost interface {
	admitted() *localVertex
	moving() bool
	leaving() bool
	takeOver(vertex.Vertex)
}

// repairer finds a new holder for the vertex of a peer that has crashed. The request goes down to a
// peer with no children, which moves up. That restores invariant 3.1, and its shuffle down restores 4.1.
type repairer struct {
	env        loop.Env
	reputation Reputation
	registry   *registryClient
	host       repairHost
}

func (r *repairer) handle(_ peer.ID, request *pb.LostVertex, respond wire.Responder) {
	respond.Send(nil)
	local := r.host.admitted()
	if vacant, ok := vertex.FromNumber(request.Vertex); ok && local != nil && request.Hops < MaxHops {
		r.findReplacement(local, vacant, request.Hops+1)
	}
}

// findReplacement passes the request down, or claims the vacant vertex if there is nobody below.
// A peer with a score passes it only to another with a score, so that no peer without one moves
// above them. If it moves up itself and leaves children behind, its own vertex is repaired in turn.
func (r *repairer) findReplacement(local *localVertex, vacant vertex.Vertex, hops uint32) {
	below := local.held(child)
	scored := local.weight >= Reputable
	if scored {
		below = slices.DeleteFunc(below, func(l *link) bool { return l.weight < Reputable })
	} else if shortcuts := local.held(shortcutDown); len(shortcuts) > 0 {
		below = shortcuts
	}
	if len(below) == 0 {
		r.claim(local, vacant)
		return
	}
	next := anyOf(r.env, below).holder
	passDown := func() {
		r.env.Send(next.ID, next.Addrs, wire.Repair, wire.Encode(&pb.LostVertex{Vertex: vacant.Number(), Hops: hops}))
	}
	if !scored {
		passDown()
		return
	}
	confirmScored(r.reputation, next.ID, func(confirmed bool) {
		if confirmed {
			passDown()
		} else if !local.released() {
			r.claim(local, vacant)
		}
	})
}

// claim moves up to the vacant vertex if its registrar agrees. Each child of that vertex
// sends a request of its own, so several peers may claim it.
func (r *repairer) claim(local *localVertex, vacant vertex.Vertex) {
	if r.host.moving() || r.host.leaving() || vacant.Level() >= local.at.Level() {
		return
	}
	r.registry.ask(vacant, true, func(holder *chordadapter.Member, _ error) {
		local.reviewWithin(0) // a swap may have been held back meanwhile
		if !local.released() && is(holder, r.env.Self()) {
			r.host.takeOver(vacant)
		}
	})
}
