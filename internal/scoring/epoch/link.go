package epoch

import (
	"encoding/binary"
	"hash"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// flowContributions keeps a message of the longest names inside a frame.
	flowContributions = 8192
	// maxUpdateBytes does the same for amounts alone.
	maxUpdateBytes = 1 << 20
	flowTimeout    = 10 * time.Second
	// A link sends unconfirmedBytes before it asks for an answer, which would double the
	// cost of a small message. Each is charged messageBytes beside its own.
	unconfirmedBytes = 64 << 10
	messageBytes     = 4 << 10
	// doubtedResends is how much sooner a resend comes while two views of the ring differ.
	doubtedResends = 8
)

// link carries contributions to one peer. It introduces each edge once, which gives that
// the next slot, and from then on sends only the slots whose amounts have risen.
// What gets lost is made good by a higher amount, or by the next resend.
type link struct {
	outbox *outbox
	to     chordadapter.Member
	cells  []int32 // by slot

	// id is new whenever the slots start again, and 0 until then.
	id   uint64
	seal hash.Hash
	// sent has the last amount of each slot that has been introduced.
	sent []uint64
	// known is how many slots the other peer has confirmed.
	known       int
	unconfirmed int
	// doubted is set if the other peer had no place for some slots, and probing if an answer is due.
	calling, doubted, probing bool
	called, notBefore         time.Time
}

func newLink(o *outbox, to chordadapter.Member) *link { return &link{outbox: o, to: to} }

func (l *link) leadsTo(m chordadapter.Member) bool { return l.to.ID == m.ID }

func (l *link) restart() {
	l.id, l.sent, l.known, l.doubted, l.probing = 0, l.sent[:0], 0, false, false
}

// resend sends every amount again, and asks whether the other peer still has the slots.
func (l *link) resend() {
	if l.doubted && l.known == len(l.sent) {
		l.restart()
	}
	clear(l.sent[:l.known])
	l.probing = l.known > 0
}

func (l *link) flush() {
	w := l.outbox.walk
	if pause := l.notBefore.Sub(w.run.env.Now()); pause > 0 {
		w.alarm.Within(pause)
		return
	}
	if l.calling && (l.probing || l.unconfirmed >= unconfirmedBytes) {
		return
	}
	flow := &pb.Flow{Epoch: w.run.step.Id.Nonce, Walk: w.index, Sender: uint64(w.run.ring.Self().Position), Updates: l.updates()}
	if !l.calling {
		l.addIntroductions(flow)
	}
	confirm := l.probing || len(flow.Edges) > 0
	if len(flow.Updates) == 0 && !confirm {
		return
	}
	if l.id == 0 {
		env := w.run.env
		flow.Secret = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, env.Random()), env.Random())
		l.id, l.seal = env.Random()|1, newSeal(flow.Secret)
	}
	flow.Link = l.id
	body := wire.Encode(flow)
	if !confirm && w.post.accepts(l, body) {
		return
	}
	if l.unconfirmed += messageBytes + len(body); !l.calling && (confirm || l.unconfirmed >= unconfirmedBytes || l.overdue()) {
		l.call(body)
	} else {
		w.run.env.Send(l.to.ID, l.to.Addrs, wire.Flow, body)
	}
}

// overdue has a link notice a dead peer about as soon as a call would.
func (l *link) overdue() bool {
	r := l.outbox.walk.run
	return r.env.Now().Sub(l.called) > 2*r.ring.Patience()
}

// updates returns what is valid until the outbox's next link is flushed.
func (l *link) updates() []byte {
	amounts, sent, updates, next := l.outbox.amounts, l.sent[:l.known], l.outbox.updates[:0], 0
	for slot, cell := range l.cells[:len(sent)] {
		if amount := amounts[cell]; amount != sent[slot] {
			if len(updates) > maxUpdateBytes {
				l.outbox.walk.wake()
				break
			}
			updates = protowire.AppendVarint(binary.AppendUvarint(updates, uint64(slot-next)), amount)
			sent[slot], next = amount, slot+1
		}
	}
	l.outbox.updates = updates
	return updates
}

func (l *link) addIntroductions(flow *pb.Flow) {
	o, first := l.outbox, len(l.sent)
	cells := l.cells[first:min(len(l.cells), first+flowContributions)]
	n := len(cells)
	flow.FirstSlot, flow.Keys, flow.Edges, flow.Values, flow.Names = uint32(first), make([]uint64, n), make([]uint64, n), make([]uint64, n), make([]string, n)
	for i, cell := range cells {
		e := &o.edges[cell]
		flow.Keys[i], flow.Edges[i], flow.Values[i], flow.Names[i] = uint64(e.key), uint64(e.id), o.amounts[cell], e.name
	}
	l.sent = append(l.sent, flow.Values...)
}

func (l *link) call(body []byte) {
	w, id, introduced := l.outbox.walk, l.id, len(l.sent)
	l.calling, l.called, l.probing, l.unconfirmed = true, w.run.env.Now(), false, 0
	w.run.ring.Call(l.to, wire.Flow, body, flowTimeout, wire.Reply(func(reply *pb.FlowReply, err error) {
		l.calling = false
		switch {
		case id != l.id:
		case err == nil && int(reply.Slots) == introduced:
			if l.known, l.doubted = introduced, reply.Doubted; l.doubted && !w.stopped {
				w.resend.Within(w.resendPeriod() / doubtedResends)
			}
		default:
			l.restart()
			l.notBefore = w.run.env.Now().Add(w.run.tickPeriod() + w.run.ring.Patience()/4)
		}
		w.wake()
	}))
}

func (e *Engine) handleRecall(from peer.ID, recall *pb.Recall, respond wire.Responder) {
	respond.Send(nil)
	w := e.walkOf(recall.Epoch, recall.Walk)
	for i := 0; w != nil && i < len(w.outbox.links); i++ {
		if l := w.outbox.links[i]; l.to.ID == from && l.id == recall.Link {
			l.restart()
			w.wake()
		}
	}
}
