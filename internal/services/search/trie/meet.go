package trie

import (
	"bytes"
	"errors"
	"math"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// handleMeet receives an offer. It adopts the sender, or redirects it to this peer's parent, or lets it wait.
func (t *Tries) handleMeet(from peer.ID, request *pb.Meet, respond wire.Responder) {
	x := t.keep(request.Index)
	if x == nil || !t.ring.Joined() {
		respond.Send(nil)
		return
	}
	theirs, depth, err := x.decodeOffer(from, request)
	if err != nil {
		respond.Refuse(err)
		return
	}
	reply := &pb.MeetReply{}
	if f := x.forkAt(depth); f != nil {
		x.learnHeads(request.KnownHeads, depth)
		reply.Adopted = x.receive(f, &child{theirs, theirs.sketch.Encode(), t.env.Now()})
		if reply.Adopted && request.Routine {
			x.shareTable(f, request.TableHash, reply)
		}
	} else if top := x.top(); top != nil && top.depth > depth && top.parent != nil {
		reply.Redirect = top.parent.Encode()
	}
	respond.Send(reply)
}

func (x *segment) decodeOffer(from peer.ID, request *pb.Meet) (o offer, depth int, _ error) {
	var errs [3]error
	o.head, errs[0] = decodeSender(x.ring, from, request.Sender)
	o.neighbour, errs[1] = decodeMember(x.ring, request.Neighbour)
	o.sketch, errs[2] = x.Sketch.Decode(request.Sketch)
	o.priority = request.Priority
	depth = forkDepth(x.ring.Self().Position, o.head.Position)
	if errors.Join(errs[:]...) != nil || math.IsNaN(o.priority) || depth == keyBits {
		return o, 0, errMalformed
	}
	// The neighbour must be outside the fork and on the sender's side. Otherwise rebuild might never reach the root.
	if b := o.neighbour; b != nil && (forkDepth(o.head.Position, b.Position) >= depth || b.Position > o.head.Position != (sideOf(o.head.Position, depth) == 1)) {
		return o, 0, errMalformed
	}
	return o, depth, nil
}

// learnHeads keeps the heads that a former head knew above a fork. That saves a search at each level.
func (x *segment) learnHeads(heads [][]byte, below int) {
	for _, data := range heads[:min(len(heads), keyBits)] {
		head, err := x.ring.DecodeMember(data)
		if depth := forkDepth(x.ring.Self().Position, head.Position); err == nil && depth < below && x.forkAt(depth) == nil {
			x.knownHeads[depth] = head
		}
	}
}

// receive takes the offer of a fork's other half, and reports whether this peer heads both.
func (x *segment) receive(f *fork, c *child) bool {
	old := f.child
	x.knownHeads[f.depth] = c.head
	f.child = c
	f.parent = nil
	if old == nil || old.head.ID != c.head.ID || old.priority != c.priority || !sameMember(old.neighbour, c.neighbour) || !bytes.Equal(old.encoded, c.encoded) {
		x.rebuild()
	}
	return f.child != nil && x.forkAt(f.depth) == f
}
