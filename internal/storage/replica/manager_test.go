package replica_test

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
)

var seeds = flag.Uint64("seeds", 4, "how many random runs to make")

// events change a ring, given its peers but the founder from a random one on.
var events = []struct {
	name  string
	cause func(n *network, peers []*member)
}{
	{"a join", func(n *network, _ []*member) { n.Add() }},
	{"four joins at once", func(n *network, _ []*member) {
		for range 4 {
			n.Add()
		}
	}},
	{"a crash", func(_ *network, peers []*member) { peers[0].Host.Crash() }},
	{"the loss of two neighbours", func(_ *network, peers []*member) {
		peers[0].Host.Kill()
		peers[1].Host.Crash()
	}},
	{"a departure", func(n *network, peers []*member) { n.leave(peers[0]) }},
	{"a restart", func(n *network, peers []*member) {
		peers[0].Host.Crash()
		n.store(n.founder(), n.fresh(10))
		n.World.Run(time.Duration(n.World.Random().IntN(10)) * time.Second)
		n.Restart(peers[0].Peer)
	}},
	{"a pause", func(n *network, peers []*member) {
		peers[0].Host.Pause()
		n.World.After(10*time.Second, peers[0].Host.Resume)
	}},
}

func TestRecordsEndUpAtExactlyTheirManagers(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			n := newNetwork(t, seed, 7, 3)
			world := n.World
			world.Delay = []time.Duration{time.Millisecond, 10 * time.Millisecond, 40 * time.Millisecond}[seed%3]
			n.store(n.founder(), n.fresh(30))
			n.settle("after the first writes")
			for _, i := range world.Random().Perm(len(events)) {
				world.Loss, world.Duplication = 0.03*float64(seed%2), 0.1
				world.After(5*time.Second, func() { world.Loss = 0 })
				peers := n.others()
				first := world.Random().IntN(len(peers))
				events[i].cause(n, slices.Concat(peers[first:], peers[:first]))
				n.store(n.founder(), n.fresh(5))
				world.Run(5 * time.Second)
				n.settle("after " + events[i].name)
			}
		})
	}
}

func TestLostKeysAreNamedAndCanBeOfferedAgain(t *testing.T) {
	n := newNetwork(t, 1, 4, 1)
	n.store(n.founder(), n.fresh(40))
	n.settle("after the writes")
	victim, heir := n.others()[0], n.others()[1]
	keys := victim.Ring.Managed()
	victim.Host.Kill()
	require.NoError(t, n.Settle(time.Minute))
	require.True(t, heir.Lost().Empty(), "it gave up at once")
	require.True(t, n.World.Await(time.Minute, func() bool { return heir.Lost().Equal(keys) }), "the keys should count as lost")
	require.Empty(t, slices.Collect(heir.Records().In(keys)))
	require.True(t, slices.ContainsFunc(n.stored, func(r *ledger.Record) bool { return keys.Contains(r.Mark.Key) }))

	n.founder().Reoffer(keys)
	n.founder().Frozen = func(uint64) replica.Holding { return replica.Holding{Held: keys, Full: keys} } // a scorer with none of them
	require.NoError(t, n.await(func(done func(error)) { heir.Refill(n.founder().Ring.Self(), keys, 1, done) }))
	n.settle("after the records were offered again")
	require.Equal(t, chordadapter.Keys{}.Bounds(), heir.Lost().Bounds())
}
