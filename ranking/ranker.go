package ranking

import (
	"math"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/pb"
	"github.com/powerring/powerring/internal/wire"
)

const reducerName = "ranking/top"

// Trees is what a Ranker needs from [dat.Trees].
type Trees interface {
	Register(name string, reducer dat.Reducer)
	Ask(query dat.Query, timeout time.Duration, done func(dat.Result, error))
}

// Ranker asks a ring's trees for its best subjects, and answers for this peer.
type Ranker struct {
	trees Trees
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
		keys[i] = chordadapter.KeyOf(reducerName) + chordadapter.Key(math.MaxUint64/uint64(n)*uint64(i))
	}
	return keys
}

// New registers the top-k reducer. Queries use one tree for each key, of which
// there must be at least one.
func New(trees Trees, source Source, keys []chordadapter.Key) *Ranker {
	trees.Register(reducerName, topK{source})
	return &Ranker{trees: trees, keys: keys}
}

// Top asks all trees at once and merges their roots' answers. It calls done as
// soon as those are complete together, or else once every tree has answered or
// failed, which is within the timeout.
func (r *Ranker) Top(query Query, timeout time.Duration, done func(Answer)) {
	k := min(max(query.K, 0), MaxK)
	request := &pb.TopQuery{Table: query.Table, K: uint32(k)}
	if query.After != nil {
		request.After = &pb.Candidate{Subject: query.After.Subject, Score: query.After.Score}
	}
	var merged topList
	pending := len(r.keys)
	for _, key := range r.keys {
		r.trees.Ask(dat.Query{Key: key, Reducer: reducerName, Arg: wire.Encode(request)}, timeout, func(result dat.Result, _ error) {
			if pending == 0 {
				return
			}
			// A tree that failed has no value, and so covers nothing.
			if list, err := decodeList(result.Value); err == nil {
				merged = merged.merge(list, k)
			}
			if pending--; pending == 0 || merged.covered.Whole() {
				pending = 0
				done(Answer{Best: merged.best, Complete: merged.covered.Whole()})
			}
		})
	}
}

// Elect finds the power nodes of a table: its first subjects, up to the number
// of seats, whose scores are above zero.
func (r *Ranker) Elect(table uint64, seats int, timeout time.Duration, done func(Answer)) {
	r.Top(Query{Table: table, K: seats}, timeout, func(answer Answer) {
		answer.Best = slices.DeleteFunc(answer.Best, func(c Candidate) bool { return c.Score <= 0 })
		done(answer)
	})
}
