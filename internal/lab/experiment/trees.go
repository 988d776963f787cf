package experiment

import (
	"math/rand/v2"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/wire"
)

// TreesResult is the shape of the trees on one ring.
type TreesResult struct {
	Peers   int  `json:"peers"`
	Probing bool `json:"probing"`
	Burst   bool `json:"burst"`
	Shapes
	Paper PaperTrees `json:"paper"`
}

// Trees runs an aggregation on each of several trees, and reads their shapes
// from the reports on the wire.
func Trees(s Setup) (TreesResult, error) {
	o, err := grownOverlay(s)
	if err != nil {
		return TreesResult{}, err
	}
	f, err := trace(randomKeys(o.World.Random(), treesPerFigure), o.trace)
	if err != nil {
		return TreesResult{}, err
	}
	return TreesResult{s.Peers, !s.NoProbing, s.Burst, f.shapes(), paperTrees(!s.NoProbing)}, nil
}

func randomKeys(random *rand.Rand, n int) []chordadapter.Key {
	keys := make([]chordadapter.Key, n)
	for i := range keys {
		keys[i] = chordadapter.Key(random.Uint64())
	}
	return keys
}

// trace finds the trees of the keys, on simulated peers or on real ones.
func trace(keys []chordadapter.Key, ask func(dat.Query) (tree, error)) (f forest, _ error) {
	for _, key := range keys {
		// Without failover, a parent that is slow to answer is still the parent.
		basic, err := ask(dat.Query{Key: key, Basic: true, NoFailover: true})
		if err != nil {
			return f, err
		}
		balanced, err := ask(dat.Query{Key: key, NoFailover: true})
		if err != nil {
			return f, err
		}
		f.basic, f.balanced = append(f.basic, basic), append(f.balanced, balanced)
	}
	return f, nil
}

func (o *overlay) trace(query dat.Query) (tree, error) {
	t := tree{}
	o.onRequest(func(m sim.Message) {
		if m.Method == wire.Report {
			t[m.From] = m.To
		}
	})
	if err := o.count(o.anyOf(o.Live()), query); err != nil {
		return nil, err
	}
	return t, t.check(len(o.trees))
}
