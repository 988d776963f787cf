package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	// canvassedRing is the size up to which the managers of every range confirm a
	// page. That costs about as much as asking those of 16 entries, and unlike it
	// also shows what has been dropped.
	canvassedRing = 100
	// theTrees stands for them among an epoch's refuted sources.
	theTrees peer.ID = ""
)

// page is part of a ranking.
type page struct {
	table uint64
	k     int
	after *pb.Result
	live  bool
	// due is how many entries the epoch is said to have for the page.
	due int
	// treesFailed has every range asked instead.
	treesFailed bool
}

func (p page) query() ranking.Query {
	return ranking.Query{Table: p.table, K: p.k, After: boundOf(p.after)}
}

// cut sorts results, and keeps those that belong on the page.
func (p page) cut(results []*pb.Result) []*pb.Result {
	results = slices.DeleteFunc(results, func(r *pb.Result) bool { return p.after != nil && compareResults(r, p.after) <= 0 })
	slices.SortFunc(results, compareResults)
	return results[:min(len(results), p.k)]
}

// confirming gets a page without taking any one peer's word. The trees nominate
// entries, and their managers confirm them. Nothing shows which peer in a tree has
// lied, so trees that are refuted are left out, and every range is asked instead.
type confirming struct {
	*Engine
	page
	deadline loop.Deadline
	done     func(results []*pb.Result, complete bool)
}

func (e *Engine) confirmedPage(p page, treeTimeout, timeout time.Duration, done func([]*pb.Result, bool)) {
	c := &confirming{Engine: e, page: p, deadline: loop.NewDeadline(e.env, timeout), done: done}
	size, counted := e.ring.Size()
	small, ranker, check := size <= canvassedRing, e.ranker, c.check
	if p.live {
		ranker, check = e.liveRanker, c.checkLive
	}
	// Calling every live peer leaves the trees nothing to add.
	if e.served.refuted[theTrees] || p.treesFailed || small && p.live {
		c.askEveryone()
		return
	}
	// The announced entries are what the trees nominated for this epoch. Asking them again
	// would take four times the messages of the canvass, which tells once the ring relays.
	if announced := c.announced(); small && !counted && len(announced) == p.k {
		c.check(announced, true, small)
		return
	}
	query := p.query()
	query.Thorough = !small
	ranker.Top(query, treeTimeout, func(answer ranking.Answer) {
		nominees, complete := resultsOf(answer)
		check(nominees, complete, small)
	})
}

func (c *confirming) check(nominees []*pb.Result, nominatedAll, small bool) {
	keys, bounded := chordadapter.AllKeys(), &pb.BestQuery{Table: c.table, K: uint32(c.k), After: c.after}
	if len(nominees) == c.k && c.k > 0 {
		bounded.Last = nominees[c.k-1]
	}
	if !small {
		keys = keysOf(slices.Concat(nominees, c.announced()))
	}
	c.askManagers(keys, bounded, c.deadline.Left(), func(results []*pb.Result, confirmed bool) {
		results = c.cut(results)
		agree := slices.EqualFunc(results, nominees, sameResult)
		refuted := nominatedAll && confirmed && (!agree || !small && len(results) < c.due)
		if refuted {
			c.refuteTrees()
		}
		// Invented entries raise the bound, and so crowd out true ones.
		if small && len(results) < c.k && bounded.Last != nil || !small && refuted {
			c.askEveryone()
		} else {
			c.done(results, confirmed && (small || nominatedAll))
		}
	})
}

// announced are the entries that came with the summary and belong on the page.
func (c *confirming) announced() []*pb.Result {
	if c.served.summary.Table != c.table {
		return nil
	}
	return c.cut(slices.Clone(c.served.summary.Top))
}

func (c *confirming) refuteTrees() {
	c.served.refuted[theTrees] = true
	c.refused.Count(refusal.Entries, theTrees)
}

func (c *confirming) askEveryone() {
	if c.live {
		c.callEveryPeer()
		return
	}
	query := &pb.BestQuery{Table: c.table, K: uint32(c.k), After: c.after}
	c.askManagers(chordadapter.AllKeys(), query, c.deadline.Left(), func(results []*pb.Result, complete bool) { c.done(c.cut(results), complete) })
}

// askManagers gives the results with some keys on which their managers agree.
func (e *Engine) askManagers(keys chordadapter.Keys, query *pb.BestQuery, timeout time.Duration, done func([]*pb.Result, bool)) {
	e.canvassPages(keys, wire.Best, timeout, func(keys chordadapter.Keys) proto.Message {
		query.Keys = keys.Bounds()
		return query
	}, done)
}

// lookUp is askManagers for all subjects with a few keys.
func (e *Engine) lookUp(table uint64, keys chordadapter.Keys, timeout time.Duration, done func([]*pb.Result, bool)) {
	e.canvassPages(keys, wire.Table, timeout, func(keys chordadapter.Keys) proto.Message {
		return &pb.TableQuery{Table: table, Keys: keys.Bounds()}
	}, done)
}

func (e *Engine) canvassPages(keys chordadapter.Keys, method uint8, timeout time.Duration, question func(chordadapter.Keys) proto.Message, done func([]*pb.Result, bool)) {
	c := &canvass[pb.TablePage, *pb.TablePage]{Engine: e, method: method, question: question, deadline: loop.NewDeadline(e.env, timeout)}
	c.run(keys, func(pages []*pb.TablePage, complete bool) {
		var results []*pb.Result
		for _, page := range pages {
			covered := chordadapter.KeysFrom(page.Covered)
			for _, row := range page.Rows {
				if row.Ranked && row.Result != nil && covered.Contains(chordadapter.KeyOf(row.Result.Subject)) {
					results = append(results, row.Result)
				}
			}
		}
		done(results, complete)
	})
}

func (e *Engine) handleBest(_ peer.ID, query *pb.BestQuery, respond wire.Responder) {
	reply := &pb.TablePage{}
	if query.Live {
		own, covered := e.presence.own(query.Table)
		result := resultMessage(own)
		result.Addrs = e.ring.Self().Addrs
		reply.Covered, reply.Rows = covered.Bounds(), []*pb.TableRow{{Result: result, Ranked: true}}
	} else if r := e.resultsByID(query.Table); r != nil {
		keys, last := chordadapter.KeysFrom(query.Keys).Intersect(r.table.held), boundOf(query.Last)
		reply.Covered = keys.Bounds()
		for entry := range r.table.ranked(boundOf(query.After)) {
			if len(reply.Rows) >= int(min(query.K, ranking.MaxK)) || last != nil && ranksAfter(entry.Result, last) {
				break
			}
			if keys.Contains(entry.key) {
				reply.Rows = append(reply.Rows, &pb.TableRow{Result: resultMessage(entry.Result), Ranked: true})
			}
		}
	}
	respond.Send(reply)
}
