package chordadapter

import (
	"errors"
	"slices"

	"github.com/powerring/powerring/internal/transport/pb"
)

// Location is the answer to a lookup.
type Location struct {
	// Keys is the owner's range, which holds the key that was looked up.
	Keys Keys
	// Managers starts with the owner. It may name peers that are down but
	// have not yet been evicted.
	Managers []Member
	// Responder is the first live peer at or after the key: the owner, or a
	// successor standing in for it.
	Responder Member
	// Hops is how many times the lookup was forwarded.
	Hops int
}

// neighbourhood is a stretch of the ring around a key's owner.
type neighbourhood struct {
	predecessors []Member // the owner's, nearest first
	peers        []Member // the owner and its successors
	responder    int
	hops         int
}

// neighbourhoodOf describes the key's surroundings as this peer, the first
// live one at or after the key, knows them.
func (r *Ring) neighbourhoodOf(key Key, successors int) neighbourhood {
	skipped := 0
	for skipped < len(r.predecessors) && r.self.Position-r.predecessors[skipped].Position <= r.self.Position-key {
		skipped++
	}
	peers := slices.Clone(r.predecessors[:skipped])
	slices.Reverse(peers)
	peers = append(peers, r.self)
	for _, m := range r.successors[:min(len(r.successors), successors)] {
		if !hasID(peers, m.ID) {
			peers = append(peers, m)
		}
	}
	return neighbourhood{predecessors: r.predecessors[skipped:], peers: peers, responder: skipped}
}

func (n neighbourhood) message() *pb.LookupReply {
	return &pb.LookupReply{Predecessors: messages(n.predecessors), Peers: messages(n.peers), Responder: uint32(n.responder), Hops: uint32(n.hops)}
}

func (r *Ring) neighbourhood(reply *pb.LookupReply) (neighbourhood, error) {
	peers := r.members(reply.GetPeers())
	// A peer that was listed twice would count as two managers.
	if uint64(reply.GetResponder()) >= uint64(len(peers)) || hasRepeats(peers) {
		return neighbourhood{}, errors.New("malformed answer to a lookup")
	}
	return neighbourhood{r.members(reply.Predecessors), peers, int(reply.Responder), int(reply.Hops)}, nil
}

// chain lists the neighbourhood clockwise. A ring of one is its own predecessor.
func (n neighbourhood) chain() []Member {
	if len(n.predecessors) == 0 && len(n.peers) == 1 {
		return []Member{n.peers[0], n.peers[0]}
	}
	chain := slices.Clone(n.predecessors)
	slices.Reverse(chain)
	return append(chain, n.peers...)
}

func (n neighbourhood) location(key Key, replicas int) Location {
	owner, start := n.peers[0].Position, key-1
	if len(n.predecessors) > 0 && key.within(n.predecessors[0].Position, owner) {
		start = n.predecessors[0].Position
	} else if len(n.peers) == 1 {
		start = owner
	}
	return Location{Keys: Arc(start, owner), Managers: n.peers[:min(len(n.peers), replicas)], Responder: n.peers[n.responder], Hops: n.hops}
}
