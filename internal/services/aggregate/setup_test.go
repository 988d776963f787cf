package aggregate

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/services/service"
)

// roll is a reducer that lists one byte for each peer, plus the argument. Its result shows who is missing or counted twice.
var roll = Query{Reducer: "roll", Arg: []byte{100}}

// network is a simulated ring whose peers have the reducer roll.
type network struct {
	*simring.Net
	t       require.TestingT
	members map[peer.ID]*member
}

type member struct {
	*Aggregator
	services *service.Registry
	number   byte
	runs     int // of the reducer
}

func newNetwork(t rapid.TB, seed uint64, peers int) *network {
	n := &network{Net: simring.New(seed), t: t, members: map[peer.ID]*member{}}
	n.World.Log = t.Log
	n.OnBoot = func(p *simring.Peer) {
		m := &member{services: service.New(p.Host), number: byte(len(n.members))}
		m.Aggregator = New(p.Host, p.Ring, dat.New(p.Host, p.Ring), m.services)
		m.services.Register(roll.Reducer, service.Reducer{
			Local: func(r service.Request) ([]byte, error) {
				m.runs++
				return []byte{m.number + r.Data[0]}, nil
			},
			Merge: func(_, a, b []byte) ([]byte, error) { return slices.Sorted(slices.Values(slices.Concat(a, b))), nil },
		})
		n.members[p.ID] = m
	}
	n.Add()
	n.World.Run(time.Second)
	for range peers - 1 {
		n.Add()
	}
	require.NoError(t, n.Settle(time.Minute))
	return n
}

// direct computes the result of roll over the live peers, with no tree.
func (n *network) direct() (list []byte) {
	for _, p := range n.Live() {
		if m := n.members[p.ID]; m.services.HasReducer(roll.Reducer) {
			list = append(list, m.number+roll.Arg[0])
		}
	}
	slices.Sort(list)
	return list
}

// rootedAt is roll on the tree whose key is a peer's position.
func rootedAt(p *simring.Peer) Query {
	query := roll
	query.Key = p.Ring.Self().Position
	return query
}

// answer is one call of a callback.
type answer struct {
	Result
	err   error
	after time.Duration
}

func (n *network) recordTo(answers *[]answer) func(Result, error) {
	began := n.World.Elapsed()
	return func(result Result, err error) {
		*answers = append(*answers, answer{result, err, n.World.Elapsed() - began})
	}
}

// ask also checks that the one answer comes in time, and not before Ask has returned.
func (n *network) ask(asker *simring.Peer, query Query, timeout time.Duration) answer {
	var answers []answer
	cancel := n.members[asker.ID].Ask(query, timeout, n.recordTo(&answers))
	require.Empty(n.t, answers, "Ask has answered before it returned")
	require.True(n.t, n.World.RunUntil(timeout, func() bool { return len(answers) > 0 }), "Ask has not answered within its timeout")
	cancel()
	require.Len(n.t, answers, 1, "Ask has answered twice")
	return answers[0]
}

func (n *network) watch(watcher *simring.Peer, query Query, period time.Duration) (answers *[]answer, stop func()) {
	answers = new([]answer)
	stop, err := n.members[watcher.ID].Watch(query, period, n.recordTo(answers))
	require.NoError(n.t, err)
	return answers, stop
}

func (n *network) requireComplete(a answer) {
	require.NoError(n.t, a.err)
	require.True(n.t, a.Complete(), "the result is not complete: %+v", a)
	require.Equal(n.t, n.direct(), a.Value(), "each live peer must be counted once")
	require.Equal(n.t, len(n.Live()), a.Reached, "the peers reached")
	require.Equal(n.t, len(n.direct()), a.Answered, "the peers that answered")
	require.Equal(n.t, a.Reached-a.Answered, a.Unregistered, "the peers that lack the reducer")
}
