package dat_test

import (
	"fmt"
	"log"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/testnet"
)

// longest finds the longest of the peers' words.
type longest struct{ word string }

func (l longest) Local([]byte) ([]byte, error) { return []byte(l.word), nil }

func (longest) Merge(_, a, b []byte) ([]byte, error) {
	if len(a) > len(b) || len(a) == len(b) && string(a) < string(b) {
		return a, nil
	}
	return b, nil
}

func Example() {
	words := []string{"ash", "birch", "sycamore", "elm", "willow"}
	sim, err := testnet.SimulateRing(1, len(words))
	if err != nil {
		log.Fatal(err)
	}
	var trees *dat.Trees
	for i, m := range sim.Members {
		trees = dat.New(m.Env, m.Ring)
		trees.Register("longest", longest{words[i]})
	}
	trees.Ask(dat.Query{Key: chordadapter.KeyOf("words"), Reducer: "longest"}, time.Second, func(r dat.Result, err error) {
		fmt.Printf("%s, of %d peers; exact: %v, error: %v\n", r.Value, r.Peers, r.Exact, err)
	})
	sim.Run(time.Second)
	// Output: sycamore, of 5 peers; exact: true, error: <nil>
}
