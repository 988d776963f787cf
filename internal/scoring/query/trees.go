package query

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

const (
	topReducer   = "checkpoint/top"
	powerReducer = "checkpoint/power"
	// pageRanks keeps a page of the longest names, each with its proof, inside a frame.
	pageRanks = 1000
)

// trees draws pages of a ranking from the managers, through the top-k reducer. Each
// candidate carries its proof, and its leaf says its rank, so the asker knows what is missing.
type trees struct {
	env     loop.Env
	ring    *chordadapter.Ring
	dat     *dat.Trees
	scorers *committee.Finder
	results *results.Store
	refused *refusal.Tally
	// Each tree has rankers of its own, or what a cheat invents in one would crowd out the true entries of another.
	top, power []*ranking.Ranker
}

func (t *trees) plant(count int) {
	t.top = nil
	t.power = nil
	for _, key := range ranking.TreeKeys(count) {
		t.top = append(t.top, ranking.New(t.dat, topReducer, managed{t.ring, t.results, false}, []chordadapter.Key{key}))
		t.power = append(t.power, ranking.New(t.dat, powerReducer, managed{t.ring, t.results, true}, []chordadapter.Key{key}))
	}
}

// managed offers the reducer the subjects that this peer manages, or only the power nodes among them.
type managed struct {
	ring    *chordadapter.Ring
	results *results.Store
	power   bool
}

// Best implements ranking.Source.
func (m managed) Best(id uint64, after *ranking.Candidate, k int) ([]ranking.Candidate, chordadapter.Keys) {
	table := m.results.Table(id)
	keys := m.ring.Managed().Intersect(table.Covered())
	keep := func(leaf checkpoint.Leaf) bool { return keys.Contains(leaf.Key) && (leaf.Power || !m.power) }
	var best []ranking.Candidate
	for _, found := range table.Best(ranksAfter(after), min(k, pageRanks), keep) {
		// A leaf says its rank, so one that cannot be on the first page is not worth its proof.
		if after == nil && !m.power && int(found.Rank) > k {
			break
		}
		best = append(best, ranking.Candidate{Subject: found.Subject, Score: found.Score(), Detail: wire.Encode(found.Proof())})
	}
	return best, keys
}

// ranksAfter returns nil for no bound.
func ranksAfter(c *ranking.Candidate) func(arith.Result) bool {
	if c == nil {
		return nil
	}
	return func(r arith.Result) bool { return r.Score() < c.Score || r.Score() == c.Score && r.Subject > c.Subject }
}

// handleRanked gives a page from all that this peer has, which at a scorer is everything.
func (t *trees) handleRanked(_ peer.ID, query *pb.TopQuery, respond wire.Responder) {
	var after *ranking.Candidate
	if query.After != nil {
		after = &ranking.Candidate{Subject: query.After.Subject, Score: query.After.Score}
	}
	reply := &pb.Slices{}
	for _, found := range t.results.Table(query.Table).Best(ranksAfter(after), int(min(query.K, pageRanks)), nil) {
		reply.Slices = append(reply.Slices, found.Proof())
	}
	respond.Send(reply)
}

// page is a request for some ranks of one epoch.
type page struct {
	epoch *checkpoint.Epoch
	// ranks are wanted, in order. They are the first that come after a subject, or the power nodes'.
	ranks []uint32
	after *ranking.Candidate
	power bool
	// again is set for a second attempt, which gets more time.
	again bool

	got     map[uint32]checkpoint.Leaf
	sources int // that have yet to answer
	once    loop.Once
	done    func([]checkpoint.Leaf)
}

// draw gives, in order, those of a page's leaves that it can get. A tree's answer proves itself, so it asks
// the others only when the first is late or has gaps. For gaps it also asks the scorers, rather
// than wait for the other trees, which have the same managers.
func (t *trees) draw(p *page, deadline loop.Deadline, done func([]checkpoint.Leaf)) {
	rankers := t.top
	if p.power {
		rankers = t.power
	}
	p.got = map[uint32]checkpoint.Leaf{}
	p.sources = len(rankers)
	p.done = done
	// Long pages take time to merge at every level.
	timeout := aggregate.TreeTimeout(t.ring, len(p.ranks)/250)
	if p.again {
		timeout *= 2
	}
	timeout = min(timeout, deadline.Left()/2)
	var spare, fallBack loop.Once
	var askSpare func()
	ask := func(ranker *ranking.Ranker) {
		ranker.Top(ranking.Query{Table: p.epoch.ID, K: len(p.ranks), After: p.after}, timeout, func(answer ranking.Answer) {
			proofs := make([][]byte, len(answer.Best))
			for i, c := range answer.Best {
				proofs[i] = c.Detail
			}
			t.take(p, "", proofs, func() {
				spare.Do(askSpare)
				fallBack.Do(func() { t.askScorers(p, deadline) })
			})
		})
	}
	first := int(t.env.Random() % uint64(len(rankers)))
	askSpare = func() {
		for i, ranker := range rankers {
			if i != first && !p.once.Done() {
				ask(ranker)
			}
		}
	}
	ask(rankers[first])
	spare.SetTimer(t.env, timeout/4, func() { spare.Do(askSpare) })
}

func (t *trees) askScorers(p *page, deadline loop.Deadline) {
	if p.power { // their names are known, so the caller reads them by key
		return
	}
	request := &pb.TopQuery{Table: p.epoch.ID, K: uint32(len(p.ranks))}
	if p.after != nil {
		request.After = &pb.Candidate{Subject: p.after.Subject, Score: p.after.Score}
	}
	p.sources++
	t.scorers.Get(func(scorers committee.Committee) {
		for _, m := range scorers.Members() {
			p.sources++
			timeout := min(aggregate.TreeTimeout(t.ring, len(p.ranks)/250), deadline.Left()/2)
			t.ring.Call(m, wire.Ranked, wire.Encode(request), timeout, wire.Reply(func(reply *pb.Slices, err error) {
				if err != nil {
					t.scorers.Doubt()
				}
				var proofs [][]byte
				for _, slice := range reply.GetSlices() {
					proofs = append(proofs, wire.Encode(slice))
				}
				t.take(p, m.ID, proofs, func() {})
			}))
		}
		t.take(p, "", nil, func() {})
	})
}

// take checks one source's answer, and calls gaps if the page then still has any. Nothing
// shows which peer in a tree has lied, so a tree has no ID.
func (t *trees) take(p *page, from peer.ID, proofs [][]byte, gaps func()) {
	if p.once.Done() {
		return
	}
	var leaves []checkpoint.Leaf
	var forged bool
	size := loop.Size{Items: 4 * len(proofs)}
	t.env.Work(size, func() { leaves, forged = proven(p.epoch, proofs[:min(len(proofs), len(p.ranks))]) }, func() {
		if forged {
			t.refused.Count(refusal.Entries, from)
		}
		for _, leaf := range leaves {
			if _, wanted := slices.BinarySearch(p.ranks, leaf.Rank); wanted {
				p.got[leaf.Rank] = leaf
			}
		}
		if len(p.got) < len(p.ranks) {
			gaps()
		}
		p.sources--
		if len(p.got) == len(p.ranks) || p.sources == 0 {
			p.once.Do(func() { p.done(slices.SortedFunc(maps.Values(p.got), checkpoint.ByRank)) })
		}
	})
}

func proven(e *checkpoint.Epoch, proofs [][]byte) (leaves []checkpoint.Leaf, forged bool) {
	for _, data := range proofs {
		m, _ := wire.Decode[pb.Slice](data) // Verify refuses nil
		slice, err := e.Verify(m)
		if err != nil || slice.Len() != 1 {
			forged = true
			continue
		}
		leaves = append(leaves, slice.Leaf(0))
	}
	return leaves, forged
}
