package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// maxPullSteps ends a pull from a peer that keeps splitting pieces. It is room
// for over ten million records.
const maxPullSteps = 1 << 20

const firstFetchBytes = 32 << 10

var errBadTransfer = errors.New("the other peer's answer does not match the request")

type pullRequest struct {
	from  chordadapter.Member
	keys  chordadapter.Keys
	epoch uint64 // whose frozen input to pull; 0 for the live records
	// offered is set when the other peer asked for the pull. It may have left
	// the ring, so it is not supervised, and it serves keys that it no longer manages.
	offered bool
	// reading is set to fetch and verify every record, and store none.
	reading bool
	// forEpoch is set to go on past records that the quota refuses, so that whoever
	// has filled it cannot stop the epochs.
	forEpoch bool
	deadline *loop.Deadline // nil for none
}

// pull copies into the ledger the records that another peer has and this one
// lacks. It narrows down differences by digest, so equal replicas cost one call.
type pull struct {
	pullRequest
	manager *Manager
	done    func(error)

	base       ledger.Set
	view       uint64
	held, full chordadapter.Keys
	pieces     []*pb.Piece // still to compare
	wanted     []*pb.Mark  // still to fetch
	theirs     []*ledger.Record
	steps      int
	fetched    int64 // bytes
	fetchBytes int   // to ask for at a time
}

// PullFrozen fetches exactly what another peer holds of an epoch's input.
func (m *Manager) PullFrozen(from chordadapter.Member, epoch uint64, keys chordadapter.Keys, done func(Holding, error)) {
	m.pullHolding(pullRequest{from: from, keys: keys, epoch: epoch, forEpoch: true}, done)
}

// ReadFrozen is PullFrozen for a reader: it checks every signature afresh, and
// leaves this peer's store as it is.
func (m *Manager) ReadFrozen(from chordadapter.Member, epoch uint64, keys chordadapter.Keys, deadline loop.Deadline, done func(Holding, error)) {
	m.pullHolding(pullRequest{from: from, keys: keys, epoch: epoch, reading: true, deadline: &deadline}, done)
}

func (m *Manager) pullHolding(request pullRequest, done func(Holding, error)) {
	p := &pull{pullRequest: request, manager: m}
	p.open(func(err error) {
		done(Holding{ledger.Set{}.With(slices.Values(p.theirs)), p.held, p.full}, err)
	})
}

// copyFrom pulls live records, and then holds in full whatever the other peer did.
func (m *Manager) copyFrom(request pullRequest, done func(error)) {
	p := &pull{pullRequest: request, manager: m}
	p.open(func(err error) {
		if err != nil || m.Full().Covers(p.full) {
			done(err)
			return
		}
		m.ledger.Copy(nil, p.full, done)
	})
}

// known are the records that need not be fetched.
func (p *pull) known() ledger.Set {
	if p.reading {
		return ledger.Set{}
	}
	return p.manager.Records()
}

func (p *pull) call(method uint8, body []byte, done func([]byte, error)) {
	if p.offered {
		p.manager.env.Call(p.from.ID, p.from.Addrs, method, body, callTimeout, done)
	} else {
		p.manager.ring.Call(p.from, method, body, callTimeout, done)
	}
}

func (p *pull) open(done func(error)) {
	p.done = done
	p.fetchBytes = firstFetchBytes
	request := &pb.Open{Source: p.epoch, Wanted: p.keys.Bounds(), Strays: p.offered}
	asked := p.manager.env.Now()
	p.call(wire.Open, wire.Encode(request), wire.Reply(func(reply *pb.OpenReply, err error) {
		if err != nil {
			p.done(err)
			return
		}
		p.manager.noteClock(p.from.ID, reply.Now, asked)
		p.base, p.view, p.held = p.known(), reply.View, chordadapter.KeysFrom(reply.Offered)
		p.full = chordadapter.KeysFrom(reply.Full).Intersect(p.held)
		if !p.keys.Covers(p.held) || 2*len(reply.Digests) != len(p.held.Bounds()) {
			p.done(errBadTransfer)
			return
		}
		for first, last := range p.held.Spans() {
			p.pieces = append(p.pieces, &pb.Piece{
				First: markMessage(ledger.First(first)), Last: markMessage(ledger.Last(last)), Digest: reply.Digests[len(p.pieces)],
			})
		}
		p.next()
	}))
}

func (p *pull) next() {
	overdue := p.deadline != nil && p.deadline.Passed()
	p.steps++
	if p.steps > maxPullSteps || overdue || p.fetched > 2*ledger.CopyAllowance*p.manager.charter.Quota {
		p.done(errors.New("the transfer does not end"))
		return
	}
	if len(p.wanted) > 0 {
		p.fetch()
		return
	}
	for len(p.pieces) > 0 {
		piece := p.pieces[len(p.pieces)-1]
		p.pieces = p.pieces[:len(p.pieces)-1]
		ours := p.base.Between(markFrom(piece.First), markFrom(piece.Last))
		if theirs := arith.SumOf(piece.Digest); theirs == ledger.Digest(ours) {
			for record := range ours {
				p.keep(record)
			}
		} else if theirs != (arith.Sum{}) {
			p.list(piece)
			return
		}
	}
	p.done(nil)
}

func (p *pull) keep(records ...*ledger.Record) {
	if p.epoch != 0 {
		p.theirs = append(p.theirs, records...)
	}
}

func (p *pull) list(piece *pb.Piece) {
	p.call(wire.List, wire.Encode(&pb.List{View: p.view, Piece: piece}), wire.Reply(func(reply *pb.ListReply, err error) {
		if err == nil && !divides(piece, reply) {
			err = errBadTransfer
		}
		if err != nil {
			p.done(err)
			return
		}
		p.pieces = append(p.pieces, reply.Pieces...)
		for _, mark := range reply.Records {
			if record := p.known().Get(markFrom(mark)); record != nil {
				p.keep(record)
			} else {
				p.wanted = append(p.wanted, mark)
			}
		}
		p.next()
	}))
}

// divides reports whether a reply names parts of a piece, in order and each once.
func divides(piece *pb.Piece, reply *pb.ListReply) bool {
	parts := slices.Clone(reply.Pieces)
	for _, mark := range reply.Records {
		parts = append(parts, &pb.Piece{First: mark, Last: mark})
	}
	floor, ceiling := markFrom(piece.First), markFrom(piece.Last)
	for i, part := range parts {
		first, last := markFrom(part.First), markFrom(part.Last)
		if first.Before(&floor) || i > 0 && first == floor || last.Before(&first) || ceiling.Before(&last) {
			return false
		}
		floor = last
	}
	return len(reply.Pieces) != 1 && len(reply.Pieces) <= splitWays && len(reply.Records) <= listLimit
}

// adapt fits the size of the next fetch to the link.
func (p *pull) adapt(took time.Duration) {
	if took < quickTransfer {
		p.fetchBytes = min(2*p.fetchBytes, batchBytes)
	} else if took > slowTransfer {
		p.fetchBytes = max(p.fetchBytes/2, smallBatch)
	}
}

func (p *pull) fetch() {
	env := p.manager.env
	sent, request := env.Now(), &pb.Fetch{View: p.view, Records: p.wanted, MaxBytes: uint32(p.fetchBytes)}
	p.call(wire.Fetch, wire.Encode(request), wire.Reply(func(reply *pb.FetchReply, err error) {
		p.adapt(env.Now().Sub(sent))
		if err == nil && (len(reply.Records) == 0 || len(reply.Records) > len(p.wanted)) {
			err = errBadTransfer
		}
		if err != nil {
			p.done(err)
			return
		}
		c := p.manager.charter
		p.manager.verify(p.from.ID, reply.Records, p.known(), func(r *trust.Record) error { return checkCopied(r, c) }, p.store)
	}))
}

func (p *pull) store(records []*ledger.Record, err error) {
	for i := 0; err == nil && i < len(records); i++ {
		p.fetched += int64(len(records[i].Signed.Bytes()))
		if records[i].Mark != markFrom(p.wanted[i]) || !p.held.Contains(records[i].Mark.Key) {
			err = errBadTransfer
		}
	}
	if err != nil {
		p.done(err)
		return
	}
	p.wanted = p.wanted[len(records):]
	p.keep(records...)
	if p.reading {
		p.next()
		return
	}
	p.manager.ledger.Copy(records, chordadapter.Keys{}, func(err error) {
		if errors.Is(err, errkind.ErrFull) {
			if p.manager.refused.Count(refusal.Floods, p.from.ID); p.forEpoch {
				err = nil
			}
		}
		if err != nil {
			p.done(err)
			return
		}
		p.next()
	})
}
