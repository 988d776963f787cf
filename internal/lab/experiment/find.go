package experiment

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/services/search/trie"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	findAttribute  = "key"
	askersPerRound = 100
	// fewPeers is the paper's mark for a cheap change.
	fewPeers = 7
)

// Alphas are the shares of a range's expected matches that the paper's queries ask for.
var Alphas = [...]float64{1, 0.5, 0.25}

// FindResult compares the tries on the same values, queries and changes.
type FindResult struct {
	Peers int `json:"peers"`
	// Queries is how many each trie has answered at each alpha, and how many changes it has had.
	Queries int        `json:"queries"`
	Tries   []TrieCost `json:"tries"`
}

// TrieCost has means over the queries and changes of one trie.
type TrieCost struct {
	Digest   string                  `json:"digest"`
	Mapping  string                  `json:"mapping"`
	Searches [len(Alphas)]SearchCost `json:"searches"`
	// Touched counts the peers that hear of a change, its own among them.
	Touched float64 `json:"touched"`
	// Cheap is the share of changes that touch fewer than seven.
	Cheap float64 `json:"share_under_7_touched"`

	spec trie.Spec
}

// SearchCost is for one alpha.
type SearchCost struct {
	Alpha   float64 `json:"alpha"`
	Matches float64 `json:"matches"`
	Visited float64 `json:"visited"`
	// AtRoot is the share of queries that visit the peer which heads the root.
	AtRoot float64 `json:"share_at_root"`
}

// ownValue is a peer with one attribute, under any name, and no score.
type ownValue struct{ value float64 }

func (v *ownValue) Value(string) (float64, bool) { return v.value, true }

func (v *ownValue) ConfirmScore(_ peer.ID, _ time.Duration, done func(float64, error)) {
	done(0, errors.New("these peers have no scores"))
}

type finding struct {
	*overlay
	peers  []*simring.Peer
	tries  map[peer.ID]*trie.Tries
	values map[peer.ID]*ownValue
	result FindResult
	// searching counts the searches under way, and err is the first wrong answer.
	searching int
	err       error
}

// Find repeats the experiments of the digest trie's paper. It fails if any search gives
// a false match, or fewer than it should.
func Find(s Setup, rounds int) (FindResult, error) {
	f := &finding{overlay: newOverlay(s), tries: map[peer.ID]*trie.Tries{}, values: map[peer.ID]*ownValue{}}
	f.result = FindResult{Peers: s.Peers, Queries: rounds * min(s.Peers, askersPerRound)}
	attachTrees := f.OnBoot
	f.OnBoot = func(p *simring.Peer) {
		attachTrees(p)
		f.values[p.ID] = &ownValue{}
		f.tries[p.ID] = trie.New(p.Host, p.Ring, f.values[p.ID])
	}
	for mapping := range trie.Mapping(len(trie.MappingNames)) {
		for kind := range sketch.Kind(len(sketch.Names)) {
			spec := trie.Spec{Name: findAttribute, Sketch: kind, Mapping: mapping}
			f.result.Tries = append(f.result.Tries, TrieCost{Digest: kind.String(), Mapping: mapping.String(), spec: spec})
		}
	}
	f.err = f.growTo(s.Peers)
	for f.peers = f.Live(); rounds > 0 && f.err == nil; rounds-- {
		f.round()
	}
	for i := range f.result.Tries {
		f.result.Tries[i].average(float64(f.result.Queries))
	}
	return f.result, f.err
}

// average turns the sums into means.
func (c *TrieCost) average(queries float64) {
	c.Touched, c.Cheap = c.Touched/queries, c.Cheap/queries
	for i, sum := range c.Searches {
		c.Searches[i] = SearchCost{Alphas[i], sum.Matches / queries, sum.Visited / queries, sum.AtRoot / queries}
	}
}

// trieOf is the index, among the results, of the trie that a message names.
func trieOf(index *pb.Index) int { return int(index.Mapping)*len(sketch.Names) + int(index.Sketch) }

func (f *finding) round() {
	for _, p := range f.peers {
		f.publish(p)
	}
	for _, c := range f.result.Tries { // a search forms its trie
		f.search(f.peers[0], trie.Query{Spec: c.spec, Max: zipfKeys, K: 1}, func(trie.Result) {})
	}
	f.World.Run(max(3*trie.Period, 400*f.setup.Delay))
	random := f.World.Random()
	random.Shuffle(len(f.peers), func(i, j int) { f.peers[i], f.peers[j] = f.peers[j], f.peers[i] })
	ranges := make([][2]int, min(len(f.peers), askersPerRound))
	for i := range ranges {
		lo := zipfKeys - 1 - zipf(random)
		ranges[i] = [2]int{lo, lo + random.IntN(zipfKeys-lo)}
	}
	for alpha := range Alphas {
		f.measureSearches(ranges, alpha)
	}
	for range ranges {
		f.measureChange()
	}
}

func (f *finding) publish(p *simring.Peer) {
	f.values[p.ID].value = float64(zipf(f.World.Random()))
	f.tries[p.ID].Changed(findAttribute)
}

// measureSearches has one peer for each range put it to all tries, all at once.
func (f *finding) measureSearches(ranges [][2]int, alpha int) {
	type search struct {
		asker peer.ID
		trie  int
	}
	atRoot := map[search]float64{}
	f.onRequest(func(m sim.Message) {
		if m.Method != wire.Visit {
			return
		}
		if visit, err := wire.Decode[pb.Visit](m.Body); err == nil && f.tries[m.To].IsRoot(f.result.Tries[trieOf(visit.Index)].spec) {
			atRoot[search{m.From, trieOf(visit.Index)}] = 1
		}
	})
	for i, r := range ranges {
		asker, k := f.peers[i], max(1, int(Alphas[alpha]*float64(len(f.peers))*zipfShare(r[0], r[1])+0.5))
		for j, c := range f.result.Tries {
			if f.tries[asker.ID].IsRoot(c.spec) {
				atRoot[search{asker.ID, j}] = 1
			}
			f.search(asker, trie.Query{Spec: c.spec, Min: float64(r[0]), Max: float64(r[1]), K: k}, func(result trie.Result) {
				cost := &f.result.Tries[j].Searches[alpha]
				cost.Matches += float64(len(result.Matches))
				cost.Visited += float64(result.Visited)
				cost.AtRoot += atRoot[search{asker.ID, j}]
			})
		}
	}
	f.World.RunUntil(askLimit, func() bool { return f.searching == 0 })
}

func (f *finding) search(asker *simring.Peer, query trie.Query, done func(trie.Result)) {
	holds := func(id peer.ID) bool { return query.Min <= f.values[id].value && f.values[id].value <= query.Max }
	exist := len(slices.DeleteFunc(slices.Clone(f.peers), func(p *simring.Peer) bool { return !holds(p.ID) }))
	f.searching++
	f.tries[asker.ID].Find(query, askLimit, func(result trie.Result) {
		right := result.Complete && len(result.Matches) == min(exist, query.K) && !slices.ContainsFunc(result.Matches, func(m trie.Match) bool { return !holds(m.ID) })
		if f.searching--; !right && f.err == nil {
			f.err = fmt.Errorf("a search for %d of the %d peers from %v to %v gave %+v", query.K, exist, query.Min, query.Max, result)
		}
		done(result)
	})
}

// measureChange leaves out the offers that are repeated once a period, change or no change.
func (f *finding) measureChange() {
	changed, last := f.anyOf(f.peers), f.World.Elapsed()
	touched := make([]map[peer.ID]bool, len(f.result.Tries))
	for i := range touched {
		touched[i] = map[peer.ID]bool{changed.ID: true}
	}
	f.onRequest(func(m sim.Message) {
		if m.Method != wire.Meet {
			return
		}
		if meet, err := wire.Decode[pb.Meet](m.Body); err == nil && !meet.Routine {
			peers := touched[trieOf(meet.Index)]
			peers[m.From], peers[m.To], last = true, true, f.World.Elapsed()
		}
	})
	f.publish(changed)
	for quiet := 4*f.setup.Delay + 2*changed.Ring.Patience(); f.World.Elapsed() < last+quiet; { // which outlasts a retry
		f.World.Run(f.setup.Delay)
	}
	for i, peers := range touched {
		if f.result.Tries[i].Touched += float64(len(peers)); len(peers) < fewPeers {
			f.result.Tries[i].Cheap++
		}
	}
}
