package trie

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// network is a bare ring with one trie. Its peers publish what values has.
type network struct {
	*simring.Net
	t      require.TestingT
	spec   Spec
	tries  map[peer.ID]*Tries
	values map[peer.ID]float64
	// unconfirmable is a peer whose managers do not answer.
	unconfirmable peer.ID
}

type source struct {
	*network
	id peer.ID
}

func (s source) Value(name string) (float64, bool) {
	value, ok := s.values[s.id]
	return value, ok && name == s.spec.Name
}

// ConfirmScore gives each peer its value for a score.
func (s source) ConfirmScore(id peer.ID, timeout time.Duration, done func(float64, error)) {
	if id == s.unconfirmable {
		s.World.After(timeout, func() { done(0, loop.ErrTimeout) })
	} else {
		s.World.After(0, func() { done(s.values[id], nil) })
	}
}

func newNetwork(t require.TestingT, seed uint64, spec Spec, values []float64) *network {
	n := &network{Net: simring.New(seed), t: t, spec: spec, tries: map[peer.ID]*Tries{}, values: map[peer.ID]float64{}}
	n.OnBoot = func(p *simring.Peer) { n.tries[p.ID] = New(p.Host, p.Ring, source{n, p.ID}) }
	for i, value := range values {
		if n.set(n.Add(), value); i == 0 {
			n.World.Run(time.Second)
		}
	}
	require.NoError(t, n.Settle(time.Minute))
	return n
}

// set takes NaN for no value.
func (n *network) set(p *simring.Peer, value float64) {
	if n.values[p.ID] = value; math.IsNaN(value) {
		delete(n.values, p.ID)
	}
	n.tries[p.ID].Changed(n.spec.Name)
}

func (n *network) find(asker *simring.Peer, lo, hi float64, k int) (result Result) {
	answers := 0
	n.tries[asker.ID].Find(Query{Spec: n.spec, Min: lo, Max: hi, K: k}, 30*time.Second, func(r Result) { result, answers = r, answers+1 })
	require.NoError(n.t, n.World.Explain(n.World.Expect(31*time.Second, func() bool { return answers == 1 })))
	seen := map[peer.ID]bool{}
	for _, m := range result.Matches {
		value, publishes := n.values[m.ID]
		require.True(n.t, publishes && value == m.Value && lo <= value && value <= hi && !seen[m.ID], "a false match: %+v", m)
		seen[m.ID] = true
	}
	return result
}

// expectScan compares a search with a scan of all live peers.
func (n *network) expectScan(asker *simring.Peer, lo, hi float64, k int) Result {
	addrs := map[peer.ID][]string{}
	for _, p := range n.Live() {
		if value, ok := n.values[p.ID]; ok && lo <= value && value <= hi {
			addrs[p.ID] = p.Host.Addrs()
		}
	}
	result := n.find(asker, lo, hi, k)
	require.True(n.t, result.Complete)
	require.Len(n.t, result.Matches, min(k, len(addrs)))
	for _, m := range result.Matches {
		require.Equal(n.t, addrs[m.ID], m.Addrs)
	}
	return result
}

// form makes the trie, and lets the tables spread.
func (n *network) form() {
	n.find(n.Live()[0], 0, 0, 1)
	n.World.Run(3 * Period)
	require.NoError(n.t, n.checkTrie())
}

// checkTrie maps the trie from the top down, with global knowledge, and compares each peer's segment.
func (n *network) checkTrie() (err error) {
	parents, loads := map[peer.ID]peer.ID{}, map[peer.ID]int{}
	key := func(p *simring.Peer) float64 {
		if value, ok := n.values[p.ID]; ok {
			return value
		}
		return math.Inf(-1)
	}
	var head func(peers []*simring.Peer, bit int) *simring.Peer
	head = func(peers []*simring.Peer, bit int) *simring.Peer {
		if len(peers) == 1 {
			return peers[0]
		}
		cut := slices.IndexFunc(peers, func(p *simring.Peer) bool { return p.Ring.Self().Position>>bit&1 == 1 })
		if cut <= 0 {
			return head(peers, bit-1)
		}
		p, q := head(peers[:cut], bit-1), head(peers[cut:], bit-1)
		if n.spec.Mapping == LargestKey && key(p) < key(q) || n.spec.Mapping == LoadBalancing && loads[p.ID] > loads[q.ID] {
			p, q = q, p
		}
		parents[q.ID] = p.ID
		loads[p.ID]++
		return p
	}
	root := head(n.Live(), 63)
	for _, p := range n.Live() {
		x := n.tries[p.ID].find(n.spec)
		if x == nil {
			return fmt.Errorf("%s takes no part", p.ID)
		}
		var parent peer.ID
		children := len(x.forks)
		if top := x.top(); top != nil && top.parent != nil && top.parent.accepted != nil {
			parent, children = top.parent.ID, children-1
		}
		if parent != parents[p.ID] || children != loads[p.ID] || n.tries[p.ID].IsRoot(n.spec) != (p == root) {
			return fmt.Errorf("%s has the parent %q and %d children, and should have %q and %d", p.ID, parent, children, parents[p.ID], loads[p.ID])
		}
	}
	return nil
}

// requests runs f, and returns the requests of one method that peers made meanwhile.
func (n *network) requests(method uint8, f func()) (sent []sim.Message) {
	n.World.Observe = func(m sim.Message) {
		if !m.Reply && m.Method == method {
			sent = append(sent, m)
		}
	}
	f()
	n.World.Observe = nil
	return sent
}

func (n *network) meetsDuring(d time.Duration) []sim.Message {
	return n.requests(wire.Meet, func() { n.World.Run(d) })
}

func series(peers int, value func(i int) float64) []float64 {
	values := make([]float64, peers)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

func distinct(i int) float64 { return float64(i) }
