package released

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	publishTopic = "powerring/publish"
	gossipPeriod = 5 * time.Second
	// askedSuccessors leaves two witnesses even if the nearest peers have just joined too.
	askedSuccessors = 3
)

// compareIDs orders epochs. A missing ID is epoch 0, before any other.
func compareIDs(a, b *pb.EpochID) int {
	return cmp.Or(cmp.Compare(a.GetNumber(), b.GetNumber()), cmp.Compare(a.GetNonce(), b.GetNonce()))
}

func (k *Keeper) compareWith(id *pb.EpochID, table uint64) int {
	return cmp.Or(compareIDs(k.summary.Id, id), cmp.Compare(k.summary.Table, table))
}

func (k *Keeper) handleGossip(_ peer.ID, request *pb.Gossip, respond wire.Responder) {
	reply := &pb.GossipReply{}
	switch order := k.compareWith(request.Served, request.Table); {
	case order > 0:
		reply.Newer = k.summary
	case order < 0:
		k.gossiping.Within(k.ring.Patience())
	}
	respond.Send(reply)
}

// gossip takes a later epoch on the word of two neighbours, or of the only one. The
// ring can have made one while this peer was being upgraded.
func (k *Keeper) gossip(done func()) {
	successors := k.ring.Successors()
	if len(successors) == 0 {
		k.env.After(0, done)
		return
	}
	asked := slices.Clone(successors[:min(len(successors), askedSuccessors)])
	if before := k.ring.Predecessor(); !slices.ContainsFunc(asked, func(m chordadapter.Member) bool { return m.ID == before.ID }) {
		asked = append(asked, before)
	}
	var offers []*pb.Summary
	all := loop.Join(len(asked), func(error) {
		k.consider(offers, min(2, len(asked)))
		done()
	})
	request := wire.Encode(&pb.Gossip{Served: k.summary.Id, Table: k.summary.Table})
	for _, m := range asked {
		k.ring.Call(m, wire.Gossip, request, gossipPeriod, wire.Reply(func(reply *pb.GossipReply, _ error) {
			if reply.GetNewer().GetId().GetNumber() > 0 {
				offers = append(offers, reply.Newer)
			}
			all(nil)
		}))
	}
}

// consider takes the latest offer that has enough witnesses, and asks again soon if a later one has too few.
func (k *Keeper) consider(offers []*pb.Summary, witnesses int) {
	later := func(s *pb.Summary) bool { return k.compareWith(s.Id, s.Table) < 0 }
	for _, s := range offers {
		same := slices.DeleteFunc(slices.Clone(offers), func(other *pb.Summary) bool { return !proto.Equal(s, other) })
		if later(s) && len(same) >= witnesses {
			k.take(s)
			k.save()
			k.backfill.Wake()
			k.onEpoch(k.epoch)
		}
	}
	if !slices.ContainsFunc(offers, later) {
		k.retries = 0
		return
	}
	k.gossiping.Within(loop.Backoff(k.ring.Patience()/2, time.Minute, k.retries))
	k.retries++
}
