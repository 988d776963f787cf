package epoch

import (
	"cmp"
	"hash"
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// inlet is the receiving end of a link.
type inlet struct {
	id      uint64
	seal    hash.Hash
	targets []target // by slot
	// doubted is set if some of them lead nowhere.
	doubted bool
	// heard is the number of the last flush before a message came.
	heard int
}

// target is where the amounts of one edge go. It is found, and the sender's right
// to the edge checked, only when that is introduced.
type target struct {
	place place
	index int32
}

type place uint8

const (
	nowhere place = iota
	inShare
	inOutbox
)

func (w *walk) raise(t target, amount uint64) {
	switch t.place {
	case inShare:
		w.share.raise(t.index, amount)
	case inOutbox:
		w.outbox.raise(t.index, amount)
	case nowhere:
	}
}

// inletFor returns nil for a link whose beginning this peer has not seen, or has forgotten.
func (w *walk) inletFor(from peer.ID, flow *pb.Flow) *inlet {
	if in := w.inlets[from]; in != nil && in.id == flow.Link {
		return in
	}
	if flow.FirstSlot > 0 || len(flow.Edges) == 0 {
		return nil
	}
	if w.forget(from); len(w.inlets) >= maxSenders {
		w.forgetFirst(func(in *inlet) int { return in.heard })
	}
	w.inlets[from] = &inlet{id: flow.Link, seal: newSeal(flow.Secret)}
	return w.inlets[from]
}

func (w *walk) forget(from peer.ID) {
	if in := w.inlets[from]; in != nil {
		w.slots -= len(in.targets)
		delete(w.inlets, from)
	}
}

// forgetFirst makes room, so that a sender which fills a limit shuts no other out.
func (w *walk) forgetFirst(order func(*inlet) int) {
	w.forget(slices.MinFunc(slices.Collect(maps.Keys(w.inlets)), func(a, b peer.ID) int {
		return cmp.Or(cmp.Compare(order(w.inlets[a]), order(w.inlets[b])), cmp.Compare(a, b))
	}))
}

// update reports whether the updates were well formed, and for known slots.
func (w *walk) update(in *inlet, updates []byte) bool {
	for targets := in.targets; len(updates) > 0; {
		gap, n := protowire.ConsumeVarint(updates)
		amount, m := protowire.ConsumeVarint(updates[max(n, 0):])
		if n < 0 || m < 0 || gap >= uint64(len(targets)) {
			return false
		}
		w.raise(targets[gap], amount)
		targets, updates = targets[gap+1:], updates[n+m:]
	}
	return true
}

// recallInlets spares the senders the wait for their next answer.
func (w *walk) recallInlets() {
	for _, from := range slices.Sorted(maps.Keys(w.inlets)) {
		w.run.env.Send(from, nil, wire.Recall, wire.Encode(&pb.Recall{Epoch: w.run.step.Id.Nonce, Walk: w.index, Link: w.inlets[from].id}))
	}
}
