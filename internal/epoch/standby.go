package epoch

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/refusal"
	"github.com/powerring/powerring/internal/wire"
)

// standby lets a range change hands without starting from zero. Each owner
// copies what it holds to its successor, who has it if the owner dies, and gives
// it to a peer that joins before it. Any earlier amount is a safe start.
type standby struct {
	// share has the contributions to keys that this peer manages but does not own.
	share *share
	// What was last copied out, and to whom.
	copied uint64
	to     peer.ID
	// recalled is the peer that was last asked for this one's keys.
	recalled peer.ID
}

// hold keeps a contribution if this peer owns its key, or may come to.
func (w *walk) hold(c contribution) {
	if w.share.keys.Contains(c.key) {
		w.share.receive(c)
	} else if w.standby.share.keys.Contains(c.key) {
		w.standby.share.receive(c)
	}
}

func (w *walk) held(keys chordadapter.Keys) []contribution {
	return append(w.standby.share.contributions(keys), w.share.contributions(keys)...)
}

// repartition sorts what this peer holds by the keys that it now owns.
func (w *walk) repartition() {
	ring := w.run.ring
	held := w.held(ring.Managed())
	w.share, w.standby.share, w.sweeping = newShare(ring.Owned()), newShare(ring.Managed()), 0
	for _, c := range held {
		w.hold(c)
	}
}

func (w *walk) copyToSuccessor() {
	successors, s := w.run.ring.Successors(), &w.standby
	if len(successors) > 0 && w.run.charter.Replicas > 1 && (s.copied != w.share.held || s.to != successors[0].ID) {
		s.copied, s.to = w.share.held, successors[0].ID
		w.copyTo(successors[0], w.share.contributions(w.share.keys))
	}
}

// copyTo sends one message at a time, and gives up on an error: the next resend
// brings the same.
func (w *walk) copyTo(neighbour chordadapter.Member, held []contribution) {
	if len(held) == 0 || w.stopped {
		return
	}
	n := min(len(held), flowContributions)
	flow := w.flow(held[:n])
	flow.Copied = true
	w.run.ring.Call(neighbour, wire.Flow, wire.Encode(flow), flowTimeout, func(_ []byte, err error) {
		if err == nil {
			w.copyTo(neighbour, held[n:])
		}
	})
}

// recall asks for what the successor has of this peer's keys.
func (w *walk) recall() {
	r := w.run
	if successors := r.ring.Successors(); len(successors) > 0 {
		w.standby.recalled = successors[0].ID
		request := &pb.Recall{Epoch: r.step.Id.Nonce, Walk: w.index, Keys: w.share.keys.Bounds(), From: r.ring.Self().Encode()}
		r.ring.Call(successors[0], wire.Recall, wire.Encode(request), flowTimeout, wire.Ignore)
	}
}

func (e *Engine) handleRecall(from peer.ID, request *pb.Recall, respond wire.Responder) {
	asker, err := e.ring.DecodeSender(from, request.From)
	if respond.Finish(err); err != nil {
		return
	}
	if e.ring.Predecessor().ID != from {
		e.refused.Count(refusal.EpochMessages, from)
	} else if w := e.walkOf(request.Epoch, request.Walk); w != nil {
		w.copyTo(asker, w.held(chordadapter.KeysFrom(request.Keys)))
	}
}
