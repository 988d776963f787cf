package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// turnsAtOnce is the share of the ring, as a divisor, that may have its turn at one time.
	// The fewer, the fresher their values, and the fewer the rounds.
	turnsAtOnce = 8
	// maxBoxBytes keeps a delivery inside a frame. A resend replaces what is dropped.
	maxBoxBytes   = 1 << 20
	envelopeBytes = 128
)

// office sorts the envelopes of a ring's post, and gives the peers their turns.
type office struct {
	walk  *walk
	boxes []*box // one for each member, in the order of their turns
	next  int
	alarm *loop.Alarm
}

type box struct {
	owner     chordadapter.Member
	envelopes []*pb.Envelope
	bytes     int
	// due is when the owner's turn ends, unless it answers sooner.
	due time.Time
}

func (o *office) collect(from peer.ID, envelopes []*pb.Envelope) {
	if everyone := o.walk.senders.everyone; !slices.EqualFunc(o.boxes, everyone, func(b *box, m chordadapter.Member) bool { return b.owner.ID == m.ID }) {
		o.boxes = nil
		for _, m := range everyone {
			o.boxes = append(o.boxes, &box{owner: m})
		}
	}
	for _, b := range o.boxes {
		if b.owner.ID == from {
			b.due = time.Time{}
		}
		for _, e := range envelopes {
			if size := len(e.Flow) + len(e.Seal) + envelopeBytes; string(e.Peer) == string(b.owner.ID) && b.bytes+size <= maxBoxBytes {
				b.envelopes, b.bytes = append(b.envelopes, &pb.Envelope{Peer: []byte(from), Flow: e.Flow, Seal: e.Seal}), b.bytes+size
			}
		}
	}
	o.deliver()
}

func (o *office) deliver() {
	w, now, free := o.walk, o.walk.run.env.Now(), (len(o.boxes)+turnsAtOnce-1)/turnsAtOnce
	for _, b := range o.boxes {
		free -= int(count(b.due.After(now)))
	}
	for i := 0; i < len(o.boxes) && free > 0; i++ {
		o.next = (o.next + 1) % len(o.boxes)
		if b := o.boxes[o.next]; len(b.envelopes) > 0 && !b.due.After(now) {
			delivery := &pb.Parcel{Epoch: w.run.step.Id.Nonce, Walk: w.index, Envelopes: b.envelopes, Delivery: true}
			w.run.env.Send(b.owner.ID, b.owner.Addrs, wire.Parcel, wire.Encode(delivery))
			*b, free = box{owner: b.owner, due: now.Add(w.longestWait())}, free-1
		}
	}
	if slices.ContainsFunc(o.boxes, func(b *box) bool { return len(b.envelopes) > 0 }) {
		o.alarm.Within(w.longestWait())
	}
}
