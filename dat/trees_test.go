package dat_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/wire"
)

type sum struct{ value uint64 }

func encode(x uint64) []byte { return binary.BigEndian.AppendUint64(nil, x) }

func (s *sum) Local([]byte) ([]byte, error) { return encode(s.value), nil }

func (*sum) Merge(_, a, b []byte) ([]byte, error) {
	if len(a) != 8 || len(b) != 8 {
		return nil, errors.New("not a number")
	}
	return encode(binary.BigEndian.Uint64(a) + binary.BigEndian.Uint64(b)), nil
}

// forest is a ring in which every peer has a random number to add.
type forest struct {
	*simring.Net
	trees  map[peer.ID]*dat.Trees
	values map[peer.ID]*sum
}

func newForest(t *testing.T, seed uint64, peers int) *forest {
	t.Helper()
	f := &forest{simring.New(seed), map[peer.ID]*dat.Trees{}, map[peer.ID]*sum{}}
	f.World.Log = t.Log
	f.OnBoot = func(p *simring.Peer) {
		f.trees[p.ID], f.values[p.ID] = dat.New(p.Host, p.Ring), &sum{f.World.Random().Uint64()}
		f.trees[p.ID].Register("sum", f.values[p.ID])
	}
	for range peers {
		f.Add()
	}
	require.NoError(t, f.Settle(time.Minute))
	f.World.Run(25 * time.Second) // for links that reordered messages left behind to expire
	return f
}

func (f *forest) total() []byte {
	var total uint64
	for _, p := range f.Live() {
		total += f.values[p.ID].value
	}
	return encode(total)
}

func (f *forest) ask(t *testing.T, query dat.Query) (result dat.Result) {
	t.Helper()
	answered := false
	f.trees[f.Live()[0].ID].Ask(query, 5*time.Second, func(r dat.Result, err error) {
		require.NoError(t, err)
		result, answered = r, true
	})
	require.True(t, f.World.RunUntil(5*time.Second, func() bool { return answered }), "the query outlived its timeout")
	return result
}

// reports counts the reports that each peer receives from now on.
func (f *forest) reports() map[peer.ID]int {
	received := map[peer.ID]int{}
	f.World.Observe = func(m sim.Message) {
		if m.Method == wire.Report && !m.Reply {
			received[m.To]++
		}
	}
	return received
}

func tally(received map[peer.ID]int) (total, busiest int) {
	for _, n := range received {
		total, busiest = total+n, max(busiest, n)
	}
	return total, busiest
}

func TestAskCountsEveryPeerOnceInOneMessageEach(t *testing.T) {
	for _, peers := range []int{1, 2, 9, 200} {
		t.Run(fmt.Sprint(peers), func(t *testing.T) {
			f := newForest(t, 1, peers)
			busiest := map[bool]int{}
			for i := range 10 {
				query := dat.Query{Key: chordadapter.KeyOf(fmt.Sprint(i / 2)), Reducer: "sum", Basic: i%2 == 0}
				received, root := f.reports(), f.Live()[simring.Owner(f.Live(), query.Key)]
				require.Equal(t, dat.Result{Value: f.total(), Peers: peers, Exact: true, Root: root.ID}, f.ask(t, query))
				total, most := tally(received)
				require.Equal(t, peers-1, total)
				busiest[query.Basic] = max(busiest[query.Basic], most)
			}
			if require.LessOrEqual(t, busiest[false], 5); peers == 200 {
				require.Greater(t, busiest[true], busiest[false], "basic trees are the less balanced")
			}
		})
	}
}

func TestAskGoesAroundADeadRootAndDeadParents(t *testing.T) {
	f := newForest(t, 2, 60)
	query := dat.Query{Key: chordadapter.KeyOf("root"), Reducer: "sum"}
	live := f.Live()
	root := simring.Owner(live, query.Key)
	for _, behind := range []int{0, 1, 4, 16} {
		live[(root+len(live)-behind)%len(live)].Host.Crash()
	}
	result := f.ask(t, query)
	require.Equal(t, live[(root+1)%len(live)].ID, result.Root)
	require.Equal(t, f.total(), result.Value)
}

func TestWithoutFailoverADeadParentLosesExactlyItsSubtree(t *testing.T) {
	f := newForest(t, 2, 60)
	query, parents := dat.Query{Key: chordadapter.KeyOf("root"), Reducer: "sum", NoFailover: true}, map[peer.ID]peer.ID{}
	f.World.Observe = func(m sim.Message) {
		if m.Method == wire.Report && !m.Reply {
			parents[m.From] = m.To
		}
	}
	require.True(t, f.ask(t, query).Exact)
	f.World.Observe = nil
	live := f.Live()
	root := simring.Owner(live, query.Key)
	dead := live[(root+len(live)-3)%len(live)]
	var rest uint64
	counted := 0
	for _, p := range live {
		at := p.ID
		for at != "" && at != dead.ID {
			at = parents[at]
		}
		if at == "" {
			rest, counted = rest+f.values[p.ID].value, counted+1
		}
	}
	require.Less(t, counted, len(live)-1, "the dead peer has children")
	dead.Host.Crash()
	require.Equal(t, dat.Result{Value: encode(rest), Peers: counted, Root: live[root].ID}, f.ask(t, query))

	live[root].Host.Crash()
	var failure error
	f.trees[f.Live()[0].ID].Ask(query, 5*time.Second, func(_ dat.Result, err error) { failure = err })
	f.World.Run(5 * time.Second)
	require.ErrorContains(t, failure, "asking the tree's root")
}

// A report whose acknowledgement cannot come within the round must not be copied
// to every stand-in, at every level.
func TestARoundShorterThanARoundTripCostsAReportPerPeerAtMost(t *testing.T) {
	f := newForest(t, 5, 200)
	query := dat.Query{Key: chordadapter.KeyOf("short"), Reducer: "sum"}
	received := f.reports()
	f.trees[f.Live()[simring.Owner(f.Live(), query.Key)].ID].Ask(query, 2*time.Millisecond, func(dat.Result, error) {})
	require.False(t, f.World.RunUntil(time.Second, func() bool {
		total, _ := tally(received)
		return total > 199
	}))
	require.NotEmpty(t, received)
}

func TestALostReportOrAcknowledgementIsMadeGood(t *testing.T) {
	f := newForest(t, 6, 40)
	for _, reply := range []bool{false, true} {
		reports, lose := 0, false
		f.World.Observe = func(m sim.Message) {
			if lose = m.Method == wire.Report && m.Reply == reply; lose {
				reports++
			}
		}
		f.World.Blocked = func(_, _ peer.ID) bool { return lose && reports%10 == 1 }
		result := f.ask(t, dat.Query{Key: chordadapter.KeyOf("loss"), Reducer: "sum"})
		require.True(t, result.Exact)
		require.Equal(t, f.total(), result.Value)
	}
}

func TestAnExactSumIsRightUnderLossAndDuplication(t *testing.T) {
	f := newForest(t, 3, 40)
	f.World.Loss, f.World.Duplication = 0.003, 0.1
	exact := map[bool]int{}
	for i := range 60 {
		var result dat.Result
		f.trees[f.Live()[0].ID].Ask(dat.Query{Key: chordadapter.KeyOf(fmt.Sprint(i)), Reducer: "sum"}, time.Second, func(r dat.Result, _ error) { result = r })
		f.World.Run(time.Second)
		if exact[result.Exact]++; result.Exact {
			require.Equal(t, f.total(), result.Value)
		}
	}
	require.NotZero(t, exact[true])
	require.NotZero(t, exact[false])
}

func TestWatchFollowsValuesAndMembers(t *testing.T) {
	f := newForest(t, 4, 30)
	query := dat.Query{Key: chordadapter.KeyOf("watch"), Reducer: "sum"}
	root := simring.Owner(f.Live(), query.Key)
	var last dat.Result
	stop := f.trees[f.Live()[(root+9)%30].ID].Watch(query, time.Second, func(r dat.Result, _ error) { last = r })
	catchesUp := func() {
		t.Helper()
		require.True(t, f.World.Await(20*time.Second, func() bool { return last.Exact && slices.Equal(last.Value, f.total()) }))
	}
	catchesUp()
	f.values[f.Live()[3].ID].value++
	catchesUp()
	f.Live()[root].Host.Crash()
	catchesUp()
	f.Add()
	catchesUp()

	stop()
	f.World.Run(20 * time.Second)
	received := f.reports()
	f.World.Run(20 * time.Second)
	require.Empty(t, received, "a tree that nobody watches falls silent")
}
