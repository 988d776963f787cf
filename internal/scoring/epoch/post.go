package epoch

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// Among at least postPeers that are near each other, a message costs more than a detour.
	postPeers = 6
	// maxEnvelopeBytes is the size from which a message is worth sending on its own.
	maxEnvelopeBytes = 8 << 10
)

// post sends small messages by way of the announcer's office, which makes a round 2n
// messages instead of n². Each is sealed with a secret that its link's two ends have
// exchanged directly, so that the office can lose one but not forge it.
type post struct {
	// office is zero where messages go directly.
	office chordadapter.Member
	parcel []*pb.Envelope
	// turn is the number of the flush that is to answer the latest delivery, plus 1.
	turn      int
	delivered time.Time
}

func (w *walk) chooseOffice() {
	r, everyone := w.run, w.senders.everyone
	w.post.office = chordadapter.Member{}
	for i := 0; len(everyone) >= postPeers && i < len(everyone) && r.step.Near; i++ {
		before := everyone[(i+len(everyone)-1)%len(everyone)]
		if chordadapter.Arc(before.Position, everyone[i].Position).Contains(AnnounceKey) && !r.ring.Late(everyone[i]) {
			w.post.office = everyone[i]
		}
	}
}

func (p *post) expectsTurn(flushes int) bool { return p.turn > 0 && flushes < p.turn+activeFlushes }

func newSeal(secret []byte) hash.Hash { return hmac.New(sha256.New, secret) }

func sealOf(seal hash.Hash, body []byte) []byte {
	seal.Reset()
	seal.Write(body)
	return seal.Sum(nil)
}

// accepts reports whether it has taken a link's message.
func (p *post) accepts(l *link, body []byte) bool {
	if p.office.ID == "" || len(body) > maxEnvelopeBytes {
		return false
	}
	p.parcel = append(p.parcel, &pb.Envelope{Peer: []byte(l.to.ID), Flow: body, Seal: sealOf(l.seal, body)})
	return true
}

// sendParcel answers a delivery even with nothing, as that ends this peer's turn.
func (w *walk) sendParcel() {
	p := &w.post
	if p.office.ID != "" && (len(p.parcel) > 0 || p.turn == w.pace.flushes) {
		w.run.env.Send(p.office.ID, p.office.Addrs, wire.Parcel, wire.Encode(&pb.Parcel{Epoch: w.run.step.Id.Nonce, Walk: w.index, Envelopes: p.parcel}))
	}
	p.parcel = nil
}

func (e *Engine) handleParcel(from peer.ID, parcel *pb.Parcel, respond wire.Responder) {
	respond.Send(nil)
	w := e.walkOf(parcel.Epoch, parcel.Walk)
	switch {
	case w == nil || !w.senders.lists(from):
	case !parcel.Delivery:
		w.office.collect(from, parcel.Envelopes)
	case !w.open(parcel.Envelopes):
		e.refused.Count(refusal.EpochMessages, "") // by the office, or by whom it names
	}
}

// open reports whether no envelope was forged.
func (w *walk) open(envelopes []*pb.Envelope) (genuine bool) {
	genuine = true
	for _, envelope := range envelopes {
		in := w.inlets[peer.ID(envelope.Peer)]
		flow, err := wire.Decode[pb.Flow](envelope.Flow)
		switch {
		case in == nil || err == nil && flow.Link != in.id: // the link has started again
		case err != nil || !hmac.Equal(envelope.Seal, sealOf(in.seal, envelope.Flow)):
			genuine = false
		default:
			w.update(in, flow.Updates) // what is malformed is not the office's doing
		}
	}
	if w.post.turn, w.post.delivered = w.pace.flushes+1, w.run.env.Now(); !w.stopped {
		w.alarm.Within(0)
	}
	return genuine
}
