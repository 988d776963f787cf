package trie

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var errNotMember = errors.New("this peer is not a member of the ring at the moment")

// handleVisit answers from the value itself, so a stale sketch cannot make a false match.
func (t *Tries) handleVisit(_ peer.ID, request *pb.Visit, respond wire.Responder) {
	spec, err := specOf(request.Index)
	if err == nil && !t.ring.Joined() {
		err = errNotMember
	}
	if err != nil {
		respond.Refuse(err)
		return
	}
	reply := &pb.VisitReply{Self: t.ring.Self().Encode(), PrefixBits: keyBits, Clients: t.matchingClients(spec.Name, request)}
	if value, ok := t.source.Value(spec.Name); ok && request.Min <= value && value <= request.Max {
		// A peer whose own score is too low does not offer itself. That saves the asker a call to its managers.
		if score, known := t.source.Value(attribute.Score); request.MinScore == nil || !known || score >= *request.MinScore {
			reply.Value = &value
		}
	}
	if x := t.find(spec); x != nil {
		x.describe(request, reply)
	}
	respond.Send(reply)
}

func (x *segment) describe(request *pb.Visit, reply *pb.VisitReply) {
	promising := func(candidates []*pb.VisitCandidate, e entry) []*pb.VisitCandidate {
		if estimate := e.sketch.Estimate(request.Min, request.Max); estimate > 0 {
			return append(candidates, &pb.VisitCandidate{Head: e.head.Encode(), Estimate: estimate})
		}
		return candidates
	}
	reply.PrefixBits = uint32(x.prefixBits)
	for _, f := range x.forks {
		if f.child != nil {
			reply.Children = promising(reply.Children, entry{f.child.head, f.child.sketch})
		} else if f.parent != nil {
			reply.Parent = f.parent.Encode()
			for _, e := range f.parent.table.entries {
				reply.Hints = promising(reply.Hints, e)
			}
		}
	}
}
