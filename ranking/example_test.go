package ranking_test

import (
	"fmt"
	"log"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/testnet"
)

// managed offers those of the scores whose subjects a peer manages. It has one
// table and one page.
type managed struct{ keys chordadapter.Keys }

func (m managed) Best(_ uint64, _ *ranking.Candidate, k int) (best []ranking.Candidate, _ chordadapter.Keys) {
	for _, c := range []ranking.Candidate{{Subject: "carol", Score: 90}, {Subject: "alice", Score: 70}, {Subject: "bob", Score: 40}} {
		if len(best) < k && m.keys.Contains(chordadapter.KeyOf(c.Subject)) {
			best = append(best, c)
		}
	}
	return best, m.keys
}

func Example() {
	sim, err := testnet.SimulateRing(1, 12)
	if err != nil {
		log.Fatal(err)
	}
	var ranker *ranking.Ranker
	for _, m := range sim.Members {
		ranker = ranking.New(dat.New(m.Env, m.Ring), "top", managed{m.Ring.Managed()}, ranking.TreeKeys(3))
	}
	sim.Members[3].Abort() // two other managers have its scores
	ranker.Top(ranking.Query{K: 2}, 5*time.Second, func(a ranking.Answer) {
		fmt.Println(a.Best[0].Subject, a.Best[1].Subject, a.Complete)
	})
	sim.Run(5 * time.Second)
	// Output: carol alice true
}
