// Package audit brings a published epoch's records to any peer, to export them or to compute the epoch again.
package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// maxReadings bounds the whole copies of an epoch in this peer's memory.
	maxReadings  = 4
	rangesAtOnce = 8
)

// Auditor reads epochs.
type Auditor struct {
	env       loop.Env
	ring      *chordadapter.Ring
	scorers   *committee.Finder
	replicas  *replica.Manager
	results   *results.Store
	publisher *publish.Publisher
	readings  int
}

// New returns an auditor for a ring.
func New(env loop.Env, ring *chordadapter.Ring, scorers *committee.Finder, replicas *replica.Manager, store *results.Store, publisher *publish.Publisher) *Auditor {
	return &Auditor{env: env, ring: ring, scorers: scorers, replicas: replicas, results: store, publisher: publisher}
}

// Input is an epoch's records, each with its signature verified.
type Input struct {
	Epoch   *checkpoint.Epoch
	Charter *charter.Charter
	Records ledger.Set
	// Exact is false if no scorer could supply the epoch's input, and the managers' records have changed since.
	Exact bool

	// forgers have passed on a record that fails its checks.
	forgers []peer.ID
}

// reading is one attempt after another to get the served epoch's input.
type reading struct {
	deadline loop.Deadline
	once     loop.Once
	// cause is why the last attempt failed.
	cause error
	// exact refuses any records but the epoch's. Otherwise others do from settleFrom on.
	exact      bool
	settleFrom time.Time
	input      Input
	then       func(Input)
}

// read gives the input to work, and calls done with what that yields or with an error, within the timeout.
func read[T any](a *Auditor, exact bool, timeout time.Duration, work func(Input, loop.Deadline, func(T)), done func(T, error)) (cancel func()) {
	var none T
	if a.readings >= maxReadings {
		a.env.After(0, func() {
			done(none, fmt.Errorf("this peer is at its limit of %d audits and exports: try again later", maxReadings))
		})
		return func() {}
	}
	a.readings++
	r := &reading{deadline: loop.NewDeadline(a.env, timeout), cause: errors.New("it takes longer"), exact: exact}
	r.settleFrom = a.env.Now().Add(min(8*a.ring.Patience(), timeout/4))
	end := func(value T, err error) {
		r.once.Do(func() {
			a.readings--
			done(value, err)
		})
	}
	r.once.SetTimer(a.env, timeout, func() {
		end(none, errkind.Timeout("the epoch could not be read in time (%w): try again, with a longer timeout", r.cause))
	})
	r.then = func(in Input) { work(in, r.deadline, func(value T) { end(value, nil) }) }
	a.env.After(0, func() { a.begin(r) })
	return func() { end(none, context.Canceled) }
}

// Export fetches the records of the served epoch.
func (a *Auditor) Export(timeout time.Duration, done func(Input, error)) (cancel func()) {
	return read(a, false, timeout, func(in Input, _ loop.Deadline, finish func(Input)) { finish(in) }, done)
}

func (a *Auditor) begin(r *reading) {
	e := a.results.Served()
	r.input = Input{Epoch: e, Charter: a.results.Charter(e.ID), forgers: r.input.forgers}
	switch {
	case r.once.Done():
	case r.input.Charter == nil:
		a.retry(r, errors.New("the served epoch is not of the present charter, and the next has not been published"))
	case e.Epoch == 0:
		r.input.Exact = true
		r.then(r.input)
	case e.Signed == nil:
		a.fromManagers(r)
	default:
		a.scorers.Get(func(scorers committee.Committee) { a.fromScorers(r, scorers.Members()) })
	}
}

func (a *Auditor) retry(r *reading, cause error) {
	r.cause = cause
	a.scorers.Doubt()
	a.env.After(2*a.ring.Patience(), func() { a.begin(r) })
}

// pull gives one peer a part of the time that is left, so that a slow one cannot keep the others from being asked.
func (a *Auditor) pull(r *reading, from chordadapter.Member, keys chordadapter.Keys, source uint64, done func(replica.Holding)) {
	deadline := loop.NewDeadline(a.env, r.deadline.Left()/2)
	a.replicas.Pull(replica.Pull{From: from, Keys: keys, Source: source, Collect: true, Deadline: &deadline}, func(theirs replica.Holding, err error) {
		if errors.Is(err, replica.ErrBadRecord) && !slices.Contains(r.input.forgers, from.ID) {
			r.input.forgers = append(r.input.forgers, from.ID)
		}
		if err != nil {
			theirs = replica.Holding{}
		}
		done(theirs)
	})
}

// check hands the records on if they are the epoch's.
func (a *Auditor) check(r *reading, records ledger.Set, otherwise func()) {
	in := r.input
	in.Records = records
	a.env.Work(loop.Size{Items: records.Len()}, func() { in.Exact = in.Epoch.Scored(records) }, func() {
		r.input = in
		switch {
		case r.once.Done():
		case in.Exact:
			r.then(in)
		default:
			otherwise()
		}
	})
}

func (a *Auditor) fromScorers(r *reading, scorers []chordadapter.Member) {
	if len(scorers) == 0 {
		a.fromManagers(r)
		return
	}
	a.pull(r, scorers[0], chordadapter.AllKeys(), checkpoint.IDOf(r.input.Epoch.Input), func(theirs replica.Holding) {
		a.check(r, theirs.Records, func() { a.fromScorers(r, scorers[1:]) })
	})
}

// fromManagers reads the records as they are now, which are the epoch's unless there have been writes since.
func (a *Auditor) fromManagers(r *reading) {
	var records []*ledger.Record
	var covered chordadapter.Keys
	var readRange func(keys chordadapter.Keys, managers []chordadapter.Member, next func())
	readRange = func(keys chordadapter.Keys, managers []chordadapter.Member, next func()) {
		a.pull(r, managers[0], keys, 0, func(theirs replica.Holding) {
			// A range that the epoch lacks has no manager that holds it in full.
			got := theirs.Full.Union(theirs.Held.Intersect(r.input.Epoch.Lost))
			records = slices.AppendSeq(records, theirs.Records.In(got))
			covered = covered.Union(got)
			if rest := keys.Minus(got); rest.Empty() || len(managers) == 1 || r.once.Done() {
				next()
			} else {
				readRange(rest, managers[1:], next)
			}
		})
	}
	a.ring.Locate(chordadapter.AllKeys(), r.deadline.Left(), func(ranges []chordadapter.Location) {
		loop.Each(ranges, rangesAtOnce, func(at chordadapter.Location, next func()) { readRange(at.Keys, at.Managers, next) }, func() {
			if !covered.Whole() {
				a.retry(r, errors.New("no scorer has its records, and the managers of some are out of reach"))
				return
			}
			var set ledger.Set
			a.env.Work(loop.Size{Items: len(records)}, func() { set = ledger.NewSet(records) }, func() {
				a.check(r, set, func() { a.settle(r) })
			})
		})
	})
}

func (a *Auditor) settle(r *reading) {
	if r.exact || a.env.Now().Before(r.settleFrom) {
		a.retry(r, errors.New("no scorer has its records, and there have been ratings since, for which no epoch has come: `powerring status` says why"))
		return
	}
	r.then(r.input)
}
