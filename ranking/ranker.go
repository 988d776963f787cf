package ranking

import (
	"math"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const firstTree = "ranking/top"

// Trees is what a Ranker needs from [dat.Trees].
type Trees interface {
	Register(name string, reducer dat.Reducer)
	Ask(query dat.Query, timeout time.Duration, done func(dat.Result, error))
	Watch(query dat.Query, period time.Duration, each func(dat.Result, error)) (stop func())
}

// Ranker asks a ring's trees for its best subjects, and answers for this peer.
type Ranker struct {
	trees Trees
	name  string
	keys  []chordadapter.Key
}

// Query asks for one page of a ranking.
type Query struct {
	// Table names the set of scores, so that one answer never mixes two.
	Table uint64
	// K is at most MaxK.
	K int
	// After is the last candidate of the previous page, if there is one.
	After *Candidate
	// Thorough waits for every tree, so that what a peer has dropped from one
	// can still come through another.
	Thorough bool
}

// Answer is the merged answer of the trees.
type Answer struct {
	Best []Candidate
	// Complete is true if a manager of every key answered. Best is then exact.
	Complete bool
}

// TreeKeys returns the rendezvous keys of n trees. They are evenly spaced, so
// that their roots are different peers wherever the ring has enough.
func TreeKeys(n int) []chordadapter.Key {
	keys := make([]chordadapter.Key, n)
	for i := range keys {
		keys[i] = chordadapter.KeyOf(firstTree) + chordadapter.Key(math.MaxUint64/uint64(n)*uint64(i))
	}
	return keys
}

// New registers a top-k reducer under a name, which must be the same on every
// peer. Queries use one tree for each key, of which there must be at least one.
func New(trees Trees, name string, source Source, keys []chordadapter.Key) *Ranker {
	trees.Register(name, topK{source})
	return &Ranker{trees: trees, name: name, keys: keys}
}

func (q Query) k() int { return min(max(q.K, 0), MaxK) }

func (r *Ranker) onTree(key chordadapter.Key, query Query) dat.Query {
	request := &pb.TopQuery{Table: query.Table, K: uint32(query.k())}
	if query.After != nil {
		request.After = &pb.Candidate{Subject: query.After.Subject, Score: query.After.Score}
	}
	return dat.Query{Key: key, Reducer: r.name, Arg: wire.Encode(request)}
}

// Top asks all trees at once and merges their roots' answers. It calls done as
// soon as those are complete together, or else once every tree has answered or
// failed, which is within the timeout.
func (r *Ranker) Top(query Query, timeout time.Duration, done func(Answer)) {
	var merged topList
	pending := len(r.keys)
	for _, key := range r.keys {
		r.trees.Ask(r.onTree(key, query), timeout, func(result dat.Result, _ error) {
			if pending == 0 {
				return
			}
			merged = merged.with(result, query.k())
			if pending--; pending == 0 || merged.covered.Whole() && !query.Thorough {
				pending = 0
				done(merged.answer())
			}
		})
	}
}

// Watch follows the first tree in continuous mode, with an answer each period,
// until stop is called.
func (r *Ranker) Watch(query Query, period time.Duration, each func(Answer)) (stop func()) {
	return r.trees.Watch(r.onTree(r.keys[0], query), period, func(result dat.Result, _ error) {
		each(topList{}.with(result, query.k()).answer())
	})
}

// with merges in a root's result. A tree that failed has no value, and so covers nothing.
func (l topList) with(result dat.Result, k int) topList {
	list, err := decodeList(result.Value)
	if err != nil {
		return l
	}
	return l.merge(list, k)
}

func (l topList) answer() Answer { return Answer{Best: l.best, Complete: l.covered.Whole()} }
