package epoch

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/replica"
	"github.com/powerring/powerring/internal/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	// pageEntries keeps a page of the longest names inside a frame.
	pageEntries = 8192
	pageTimeout = 15 * time.Second
	// resultsPatience, in units of the ring's patience, is how long results
	// may be nowhere to be found before they are computed again.
	resultsPatience = 8
)

// results is this peer's part of one walk's results. It follows the managed
// keys as the ring changes, by copying from neighbours.
type results struct {
	engine *Engine
	id     uint64
	table  *table
	filler *replica.Filler
	// adding are keys whose entries are being merged in, off the loop.
	adding chordadapter.Keys
}

func (e *Engine) newResults(id uint64, t *table) *results {
	r := &results{engine: e, id: id, table: t}
	r.filler = replica.NewFiller(e.env, e.ring, resultsPatience, r.missing, r.fetch, e.freshness.recheck)
	return r
}

// resultsByID finds staged or served results. The previous epoch's are kept
// for queries that began before the present one was published.
func (e *Engine) resultsByID(id uint64) *results {
	candidates := []*results{e.served.results, e.served.previous}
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

func (r *results) add(keys chordadapter.Keys, entries []entry, done func()) {
	r.adding = r.adding.Union(keys)
	base := r.table
	var next *table
	r.engine.env.Work(func() { next = base.with(keys, entries) }, func() {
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

func (r *results) fetch(from chordadapter.Member, keys chordadapter.Keys, done func()) {
	c := &tableCopy{results: r, from: from, wanted: keys, done: done}
	c.nextPage()
}

// tableCopy collects all the pages that one neighbour has, then adds them at once.
type tableCopy struct {
	results *results
	from    chordadapter.Member
	wanted  chordadapter.Keys
	covered chordadapter.Keys
	entries []entry
	done    func()
}

func (c *tableCopy) nextPage() {
	c.results.engine.askTable(c.from, c.results.id, c.wanted, pageTimeout, func(page *pb.TablePage, err error) {
		if err != nil {
			c.finish()
			return
		}
		covered := chordadapter.KeysFrom(page.Covered).Intersect(c.wanted)
		c.wanted, c.covered = c.wanted.Minus(covered), c.covered.Union(covered)
		c.entries = append(c.entries, entriesFrom(page)...)
		if len(page.Rows) < pageEntries || covered.Empty() {
			c.finish()
			return
		}
		c.nextPage()
	})
}

func (c *tableCopy) finish() {
	if c.covered.Empty() {
		c.done()
		return
	}
	c.results.add(c.covered, c.entries, c.done)
}

func (e *Engine) askTable(from chordadapter.Member, id uint64, keys chordadapter.Keys, timeout time.Duration, done func(*pb.TablePage, error)) {
	e.ring.Call(from, wire.Table, wire.Encode(&pb.TableQuery{Table: id, Keys: keys.Bounds()}), timeout, wire.Reply(done))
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
	return r.table.best(after, k), r.table.held
}
