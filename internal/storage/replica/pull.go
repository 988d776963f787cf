package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxPullSteps ends a pull from a peer that keeps splitting pieces. It is room
// for over ten million records.
const maxPullSteps = 1 << 20

const firstFetchBytes = 32 << 10

var errBadTransfer = errors.New("the other peer's answer does not match the request")

// Pull says which of another peer's records to get, and what to do with them.
type Pull struct {
	From chordadapter.Member // may be this peer
	Keys chordadapter.Keys
	// Source is 0 for the other peer's records as a manager. Any other goes to its Frozen hook.
	Source uint64
	// Known gives the records that need no fetching, and is read afresh at each step.
	// If it is nil, every record is fetched and verified. Otherwise a record that this peer
	// has as a manager is not fetched or verified either, but is still given to Store.
	Known func() ledger.Set
	// Store, if set, takes the verified records that Known lacks, one batch at a time.
	// An error ends the pull.
	Store func(records []*ledger.Record, done func(error))
	// Collect makes the result's Records exactly the other peer's records.
	Collect bool
	// Turn, if set, is called once, when a difference has been found. The pull goes on
	// when proceed is called, and then compares again first.
	Turn func(proceed func())
	// Deadline, if set, bounds the pull and each of its calls.
	Deadline *loop.Deadline
}

// pull narrows down differences by digest, so equal replicas cost one call.
type pull struct {
	Pull
	manager *Manager
	// offered is set when the other peer asked for the pull. It may have left
	// the ring, so it is not supervised, and it serves keys that it no longer manages.
	offered bool
	done    func(Holding, error)

	view       uint64
	held, full chordadapter.Keys
	pieces     []*pb.Piece // still to compare
	wanted     []*pb.Mark  // still to fetch
	theirs     []*ledger.Record
	steps      int
	fetched    int64 // bytes
	fetchBytes int   // to ask for at a time
}

// Pull gets the records that another peer has and this one lacks. The result's
// Held and Full are what that peer offered.
func (m *Manager) Pull(p Pull, done func(Holding, error)) {
	(&pull{Pull: p, manager: m, done: done}).open()
}

func (p *pull) finish(err error) {
	result := Holding{Held: p.held, Full: p.full}
	if err != nil || !p.Collect {
		p.done(result, err)
		return
	}
	p.manager.env.Work(loop.Size{Items: len(p.theirs)}, func() { result.Records = ledger.NewSet(p.theirs) }, func() { p.done(result, nil) })
}

func (p *pull) known() ledger.Set {
	if p.Known == nil {
		return ledger.Set{}
	}
	return p.Known()
}

// trusted are the records that need not be fetched or verified.
func (p *pull) trusted() []ledger.Set {
	if p.Known == nil {
		return nil
	}
	return []ledger.Set{p.Known(), p.manager.Records()}
}

func (p *pull) call(method uint8, body []byte, done func([]byte, error)) {
	timeout := callTimeout
	if p.Deadline != nil {
		timeout = max(min(timeout, p.Deadline.Left()), 0)
	}
	if p.offered {
		p.manager.env.Call(p.From.ID, p.From.Addrs, method, body, timeout, done)
	} else {
		p.manager.ring.Call(p.From, method, body, timeout, done)
	}
}

func (p *pull) open() {
	p.fetchBytes = firstFetchBytes
	p.pieces = nil
	p.theirs = nil
	request := &pb.Open{Source: p.Source, Wanted: p.Keys.Bounds(), Strays: p.offered}
	asked := p.manager.env.Now()
	p.call(wire.Open, wire.Encode(request), wire.Reply(func(reply *pb.OpenReply, err error) {
		if err != nil {
			p.finish(err)
			return
		}
		p.manager.noteClock(p.From.ID, reply.Now, asked)
		p.view, p.held = reply.View, chordadapter.KeysFrom(reply.Offered)
		p.full = chordadapter.KeysFrom(reply.Full).Intersect(p.held)
		if !p.Keys.Covers(p.held) || 2*len(reply.Digests) != len(p.held.Bounds()) {
			p.finish(errBadTransfer)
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
	overdue := p.Deadline != nil && p.Deadline.Passed()
	p.steps++
	if p.steps > maxPullSteps || overdue || p.fetched > 2*ledger.CopyAllowance*p.manager.charter.Quota {
		p.finish(errors.New("the transfer does not end"))
		return
	}
	if len(p.wanted) > 0 {
		p.fetch()
		return
	}
	for len(p.pieces) > 0 {
		piece := p.pieces[len(p.pieces)-1]
		p.pieces = p.pieces[:len(p.pieces)-1]
		ours := p.known().Between(markFrom(piece.First), markFrom(piece.Last))
		if theirs := arith.SumOf(piece.Digest); theirs == ledger.Digest(ours) {
			for record := range ours {
				p.keep(record)
			}
		} else if theirs != (arith.Sum{}) {
			if turn := p.Turn; turn != nil {
				p.Turn = nil
				turn(p.open)
			} else {
				p.list(piece)
			}
			return
		}
	}
	p.finish(nil)
}

func (p *pull) keep(records ...*ledger.Record) {
	if p.Collect {
		p.theirs = append(p.theirs, records...)
	}
}

func (p *pull) list(piece *pb.Piece) {
	p.call(wire.List, wire.Encode(&pb.List{View: p.view, Piece: piece}), wire.Reply(func(reply *pb.ListReply, err error) {
		if err == nil && !divides(piece, reply) {
			err = errBadTransfer
		}
		if err != nil {
			p.finish(err)
			return
		}
		p.pieces = append(p.pieces, reply.Pieces...)
		var here []*ledger.Record
		trusted := p.trusted()
		for _, mark := range reply.Records {
			if record := lookUp(trusted, markFrom(mark)); record != nil {
				here = append(here, record)
			} else {
				p.wanted = append(p.wanted, mark)
			}
		}
		p.take(here)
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
			p.finish(err)
			return
		}
		p.manager.verifyCopies(p.From.ID, reply.Records, p.trusted(), p.store)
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
		p.finish(err)
		return
	}
	p.wanted = p.wanted[len(records):]
	p.take(records)
}

func (p *pull) take(records []*ledger.Record) {
	p.keep(records...)
	known := p.known()
	records = slices.DeleteFunc(records, func(r *ledger.Record) bool { return known.Get(r.Mark) != nil })
	if p.Store == nil || len(records) == 0 {
		p.next()
		return
	}
	p.Store(records, func(err error) {
		if err != nil {
			p.finish(err)
			return
		}
		p.next()
	})
}
