package epoch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

// maxReadings bounds the whole copies of an epoch in this peer's memory.
const maxReadings = 4

// reading brings a whole published epoch to this peer: every manager's copy of
// the results, and the records, each with its signature verified.
type reading struct {
	*Engine
	summary *pb.Summary
	charter *charter.Charter
	ranges  []chordadapter.Location
	copies  *copies
	input   replica.Holding
	// forgers have passed on a record that fails its checks.
	forgers []peer.ID

	deadline loop.Deadline
	cause    error
	ended    bool
	then     func(*reading)
}

// read gives a reading to work, and calls done with what that yields or with an
// error, within the timeout.
func read[T any](e *Engine, timeout time.Duration, work func(r *reading, finish func(T)), done func(T, error)) (cancel func()) {
	var none T
	if e.readings >= maxReadings {
		e.env.After(0, func() {
			done(none, fmt.Errorf("this peer is at its limit of %d audits and exports: try again later", maxReadings))
		})
		return func() {}
	}
	e.readings++
	r := &reading{Engine: e, deadline: loop.NewDeadline(e.env, timeout), cause: errors.New("it takes longer")}
	var stopTimer func()
	end := func(value T, err error) {
		if !r.ended {
			r.ended = true
			e.readings--
			stopTimer()
			done(value, err)
		}
	}
	stopTimer = e.env.After(timeout, func() {
		end(none, errkind.Timeout("the epoch could not be read in time (%w): try again, with a longer timeout", r.cause))
	})
	r.then = func(r *reading) { work(r, func(value T) { end(value, nil) }) }
	r.begin()
	return func() { end(none, context.Canceled) }
}

func (r *reading) begin() {
	if r.ended {
		return
	}
	r.summary, r.charter, r.input, r.copies = r.served.summary, r.served.charter, replica.Holding{}, &copies{}
	switch {
	case r.summary.Id == nil:
		r.charter = r.Engine.charter
		r.env.After(0, func() { r.then(r) })
	case r.charter == nil:
		r.retry(errors.New("the served epoch is not of the present charter, and the next has not been published"))
	default:
		r.ring.Locate(chordadapter.AllKeys(), r.deadline.Left(), func(ranges []chordadapter.Location) {
			r.ranges = ranges
			r.readCopies(r.summary.Table, ranges, r.deadline, r.readInput)
		})
	}
}

func (r *reading) retry(cause error) {
	r.cause = cause
	r.env.After(2*r.ring.Patience(), r.begin)
}

func (r *reading) readInput(c *copies) {
	if r.copies = c; !c.covered().Whole() {
		r.retry(errors.New("the managers of some scores are out of reach"))
		return
	}
	loop.Each(c.ranges, rangesAtOnce, func(at *rangeCopies, next func()) { r.readRecords(at, at.Managers, replica.Holding{}, next) }, func() {
		if !r.input.Held.Whole() {
			r.retry(errors.New("the managers of some ratings are out of reach"))
		} else if !r.ended {
			r.then(r)
		}
	})
}

// readRecords takes the records of the first manager whose are those that the
// results name. Failing that it takes any, which an audit then finds wrong.
func (r *reading) readRecords(at *rangeCopies, managers []chordadapter.Member, spare replica.Holding, done func()) {
	missing := at.Keys.Minus(r.input.Held)
	if missing.Empty() || len(managers) == 0 || r.ended {
		r.input = r.input.With(spare)
		r.env.After(0, done)
		return
	}
	r.replicas.ReadFrozen(managers[0], r.summary.Id.Nonce, missing, r.patientUntil(r.deadline), func(part replica.Holding, err error) {
		switch {
		case errors.Is(err, replica.ErrBadRecord) && !slices.Contains(r.forgers, managers[0].ID):
			r.forgers = append(r.forgers, managers[0].ID)
		case err != nil:
		case ledger.Digest(part.Records.In(part.Held)) == at.input(part.Held):
			r.input = r.input.With(part)
		default:
			spare = spare.With(part)
		}
		r.readRecords(at, managers[1:], spare, done)
	})
}

// Export is the input of an epoch.
type Export struct {
	// Epoch has no entries. It is partial if the records are not all those scored.
	Epoch   trust.Ranking
	Charter *charter.Charter
	Records ledger.Set
}

// Export fetches the records of the served epoch.
func (e *Engine) Export(timeout time.Duration, done func(Export, error)) (cancel func()) {
	return read(e, timeout, func(r *reading, finish func(Export)) {
		x := Export{Epoch: describe(r.summary), Charter: r.charter, Records: r.input.Records}
		x.Epoch.Complete = x.Epoch.Complete && ledger.Digest(x.Records.In(chordadapter.AllKeys())) == arith.SumOf(r.summary.Input)
		finish(x)
	}, done)
}
