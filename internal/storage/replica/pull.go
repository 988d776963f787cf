package replica

import (
	"cmp"
	"errors"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// maxPullCalls ends a pull from a peer that gives very little at a time. It is room
// for over ten million records.
const maxPullCalls = 1 << 20

var (
	errBadTransfer = errors.New("the other peer's answer does not match the request")
	errEndless     = errors.New("the transfer does not end")
)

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
	// when proceed is called, and then compares again first. Until then it does not end.
	Turn func(proceed func())
	// Deadline, if set, bounds the pull and each of its calls.
	Deadline *loop.Deadline
}

// pull has three stages, which run side by side. It compares digests to narrow down the
// differences, so equal replicas cost one call. It fetches and verifies what is missing.
// And it gives that to Store. A stage waits while the next one has much to do.
type pull struct {
	Pull
	manager *Manager
	// offered is set when the other peer asked for the pull. It may have left
	// the ring, so it is not supervised, and it serves keys that it no longer manages.
	offered bool
	done    func(Holding, error)

	opened     *pb.OpenReply
	held, full chordadapter.Keys
	window     window
	calls      int
	comparing  comparing
	fetching   fetching
	unstored   [][]*ledger.Record
	storing    bool
	collected  []iter.Seq[*ledger.Record]
	err        error // the first
	ended      bool
}

// Pull gets the records that another peer has and this one lacks. The result's
// Held and Full are what that peer offered. Done is never called while Store is at work.
func (m *Manager) Pull(p Pull, done func(Holding, error)) {
	(&pull{Pull: p, manager: m, done: done}).open()
}

// trusted are the records that need not be fetched or verified. The first set is Known.
func (p *pull) trusted() []ledger.Set {
	if p.Known == nil {
		return nil
	}
	return slices.Compact([]ledger.Set{p.Known(), p.manager.Records()})
}

// call sends a request, and handles a good reply unless the pull has failed meanwhile.
// Handle is also given the size of the reply.
func call[M any, P wire.Message[M]](p *pull, method uint8, request proto.Message, handle func(reply P, size int) error) {
	env, timeout := p.manager.env, callTimeout
	if p.Deadline != nil {
		timeout = min(timeout, p.Deadline.Left())
	}
	p.calls++
	if timeout <= 0 || p.calls > maxPullCalls {
		env.After(0, func() { p.advance(errEndless) })
		return
	}
	done := func(data []byte, err error) {
		wire.Reply(func(reply P, err error) {
			if err == nil && p.err == nil {
				err = handle(reply, len(data))
			}
			p.advance(err)
		})(data, err)
	}
	if p.offered {
		env.Call(p.From.ID, p.From.Addrs, method, wire.Encode(request), timeout, done)
	} else {
		p.manager.ring.Call(p.From, method, wire.Encode(request), timeout, done)
	}
}

// open asks for a view of the other peer's records, from which the whole pull is served.
func (p *pull) open() {
	asked := p.manager.env.Now()
	p.window = firstWindow
	p.comparing.tasks++
	request := &pb.Open{Source: p.Source, Wanted: p.Keys.Bounds(), Strays: p.offered, Hashed: true}
	call(p, wire.Open, request, func(reply *pb.OpenReply, _ int) error {
		p.manager.noteClock(p.From.ID, reply.Now, asked)
		held := chordadapter.KeysFrom(reply.Offered)
		spans := spansOf(held)
		if !p.Keys.Covers(held) || len(reply.Digests) != len(spans) {
			return errBadTransfer
		}
		p.opened = reply
		p.held = held
		p.full = chordadapter.KeysFrom(reply.Full).Intersect(held)
		pieces := make([]piece, len(spans))
		for i, s := range spans {
			pieces[i] = piece{span: s, digest: digestFrom(reply.Digests[i])}
		}
		p.awaitTurn(pieces)
		return nil
	})
}

// awaitTurn ends the task that open began, by comparing the pieces or by opening again.
func (p *pull) awaitTurn(pieces []piece) {
	turn := p.Turn
	if turn == nil {
		p.compare(pieces)
		return
	}
	p.Turn = nil
	known := p.trusted()
	p.match(pieces, known[:min(len(known), 1)], func(_ []match, differing []piece) {
		if len(differing) == 0 {
			p.compare(pieces)
			return
		}
		waited := false
		turn(func() {
			if !waited { // so the view is still fresh, which saves a round trip
				p.compare(pieces)
				return
			}
			p.comparing.tasks--
			p.open()
		})
		waited = true
	})
}

// advance follows every event. It starts whatever can be started, or ends the pull.
func (p *pull) advance(err error) {
	p.err = cmp.Or(p.err, err)
	if p.ended {
		return
	}
	if p.err == nil {
		p.fetchMore() // first, since it makes room for listing
		p.listMore()
		p.storeMore()
	}
	if !p.storing && (p.err != nil || p.comparing.idle() && p.fetching.idle()) {
		p.end()
	}
}

func (p *pull) end() {
	p.ended = true
	result := Holding{Held: p.held, Full: p.full}
	if p.err != nil || !p.Collect {
		p.done(result, p.err)
		return
	}
	size := loop.Size{Items: p.fetching.records}
	if p.Known != nil {
		size.Items += p.Known().Len()
	}
	p.manager.env.Work(size, func() {
		var records []*ledger.Record
		for _, part := range p.collected {
			records = slices.AppendSeq(records, part)
		}
		result.Records = ledger.NewSet(records)
	}, func() { p.done(result, nil) })
}

func (p *pull) collect(records iter.Seq[*ledger.Record]) {
	if p.Collect {
		p.collected = append(p.collected, records)
	}
}

// take is for verified records that the other peer has and Known may lack.
func (p *pull) take(records []*ledger.Record) {
	p.collect(slices.Values(records))
	if p.Store != nil {
		p.unstored = slices.AppendSeq(p.unstored, slices.Chunk(records, shortScan))
	}
}

// storeMore leaves nothing unstored, unless Store is at work.
func (p *pull) storeMore() {
	if p.storing || len(p.unstored) == 0 {
		return
	}
	var batch []*ledger.Record
	for len(p.unstored) > 0 && len(batch)+len(p.unstored[0]) <= shortScan {
		batch = append(batch, p.unstored[0]...)
		p.unstored = slices.Delete(p.unstored, 0, 1)
	}
	if p.Known != nil {
		known := p.Known()
		batch = slices.DeleteFunc(batch, func(r *ledger.Record) bool { return known.Get(r.Mark) != nil })
	}
	p.storing = true
	// The next batch waits for a new turn of the loop, also if Store answers at once.
	stored := func(err error) {
		p.manager.env.After(0, func() {
			p.storing = false
			p.advance(err)
		})
	}
	if len(batch) == 0 {
		stored(nil)
	} else {
		p.Store(batch, stored)
	}
}
