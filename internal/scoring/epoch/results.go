package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	// pageEntries keeps a page of the longest names inside a frame.
	pageEntries = 8192
	// maxCopiedEntries ends a copy from a peer that keeps inventing names.
	maxCopiedEntries = 1 << 22
	copyTimeout      = 2 * time.Minute
	pageTimeout      = 15 * time.Second
	// resultsPatience, in units of the ring's patience, is how long results
	// may be nowhere to be found before they are computed again.
	resultsPatience = 8
)

// results is this peer's part of one walk's results. It follows the managed
// keys as the ring changes, by copying from neighbours.
type results struct {
	engine   *Engine
	id       uint64
	table    *table
	backfill *replica.Backfill
	// adding are keys whose entries are being merged in, off the loop.
	adding chordadapter.Keys
}

func (e *Engine) newResults(id uint64, t *table) *results {
	r := &results{engine: e, id: id, table: t}
	r.backfill = replica.NewBackfill(e.env, e.ring, resultsPatience, r.missing, r.fetch, e.freshness.recheck)
	return r
}

// resultsByID finds staged, served or archived results.
func (e *Engine) resultsByID(id uint64) *results {
	var candidates []*results
	for _, a := range slices.Backward(e.served.archives) {
		candidates = append(candidates, a.results, a.election)
	}
	if e.run != nil {
		candidates = append(candidates, e.run.staged)
	}
	for _, r := range candidates {
		if r != nil && r.id == id {
			return r
		}
	}
	return nil
}

func (r *results) missing() chordadapter.Keys {
	return r.engine.ring.Managed().Minus(r.table.held).Minus(r.adding)
}

// add takes the entries over.
func (r *results) add(keys chordadapter.Keys, entries []entry, done func()) {
	r.adding = r.adding.Union(keys)
	base := r.table
	var next *table
	r.engine.env.Work(loop.Size{Items: len(base.ranks) + len(entries)}, func() {
		slices.SortFunc(entries, compareEntries) // which spares a copy
		next = base.with(keys, entries)
	}, func() {
		if r.table != base { // another addition won the race
			r.add(keys, entries, done)
			return
		}
		r.table, r.adding = next, r.adding.Minus(keys)
		if r == r.engine.served.results {
			r.engine.saveServed()
		}
		done()
	})
}

// fetch takes no one neighbour's word for another's figures, or that neighbour would
// have two votes. Staged ones come from their owner, and published ones by majority.
func (r *results) fetch(from chordadapter.Member, keys chordadapter.Keys, done func()) {
	e, staged := r.engine, r.engine.run != nil && r == r.engine.run.staged
	for _, owner := range e.owners() {
		if id := peer.ID(owner.Id); staged && id != from.ID && id != e.env.Self() {
			keys = keys.Minus(chordadapter.KeysFrom(owner.Keys))
		}
	}
	add := func(covered chordadapter.Keys, entries []entry) {
		if covered.Empty() {
			done()
		} else {
			r.add(covered, entries, done)
		}
	}
	if keys.Empty() {
		e.env.After(0, done)
		return
	}
	deadline := loop.NewDeadline(e.env, copyTimeout)
	e.copyTable(from, r.id, keys, deadline, func(c tableCopy) {
		if staged || c.covered.Empty() {
			add(c.covered, c.entries)
		} else {
			e.copyAgreed(r.id, c.covered, deadline, add)
		}
	})
}

// copyAgreed leaves out any range about which the neighbours that have it are tied.
func (e *Engine) copyAgreed(id uint64, keys chordadapter.Keys, deadline loop.Deadline, done func(chordadapter.Keys, []entry)) {
	var neighbours []chordadapter.Member
	successors := e.ring.Successors()
	for _, m := range slices.Concat(e.ring.Predecessors(), successors[:min(len(successors), replica.BackfillSuccessors)]) {
		if !e.ring.Late(m) && !slices.ContainsFunc(neighbours, func(n chordadapter.Member) bool { return n.ID == m.ID }) {
			neighbours = append(neighbours, m)
		}
	}
	var covered chordadapter.Keys
	var entries []entry
	loop.Each(e.owners(), 1, func(owner *pb.Owner, next func()) {
		r := &rangeCopies{Location: chordadapter.Location{Keys: keys.Intersect(chordadapter.KeysFrom(owner.Keys))}}
		if !r.Keys.Empty() {
			r.Managers = neighbours
		}
		e.readRange(id, r, deadline, func() {
			if !slices.ContainsFunc(r.dissents, func(d dissent) bool { return !d.outvoted }) {
				covered, entries = covered.Union(r.covered), append(entries, r.entries...)
			}
			e.env.After(0, next)
		})
	}, func() { done(covered, entries) })
}

// tableCopy is what one peer has of a table, for some keys.
type tableCopy struct {
	from    chordadapter.Member
	covered chordadapter.Keys
	entries []entry
}

// copyTable collects pages until the peer has no more, fails or runs out of time.
func (e *Engine) copyTable(from chordadapter.Member, id uint64, wanted chordadapter.Keys, deadline loop.Deadline, done func(tableCopy)) {
	c := tableCopy{from: from}
	var take func(*pb.TablePage, error)
	take = func(page *pb.TablePage, _ error) {
		covered := chordadapter.KeysFrom(page.GetCovered()).Intersect(wanted)
		kept := within(entriesFrom(page), covered)
		wanted, c.covered, c.entries = wanted.Minus(covered), c.covered.Union(covered), append(c.entries, kept...)
		if len(kept) < pageEntries || len(c.entries) > maxCopiedEntries || deadline.Passed() {
			done(c)
			return
		}
		e.askTable(from, id, wanted, take)
	}
	e.askTable(from, id, wanted, take)
}

func (e *Engine) askTable(from chordadapter.Member, id uint64, keys chordadapter.Keys, done func(*pb.TablePage, error)) {
	e.ring.Call(from, wire.Table, wire.Encode(&pb.TableQuery{Table: id, Keys: keys.Bounds()}), pageTimeout, wire.Reply(done))
}

func (e *Engine) handleTable(_ peer.ID, query *pb.TableQuery, respond wire.Responder) {
	page := &pb.TablePage{}
	if r := e.resultsByID(query.Table); r != nil {
		page = r.table.page(chordadapter.KeysFrom(query.Keys), pageEntries)
	}
	respond.Send(page)
}

// source offers this peer's results to the top-k reducer.
type source struct{ engine *Engine }

func (s source) Best(id uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	r := s.engine.resultsByID(id)
	if r == nil {
		return nil, chordadapter.Keys{}
	}
	var best []ranking.Candidate
	for _, result := range r.table.first(after, k) {
		best = append(best, candidateOf(result))
	}
	return best, r.table.held
}
