package chordadapter_test

// The figures and theorems are those of Cai and Hwang, "Distributed Aggregation
// Schemes for Scalable Peer-to-Peer and Grid Computing". They are tested here, and
// not in package dat, because only this package can space a ring evenly.

import (
	"fmt"
	"math"
	"math/bits"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/transport/wire"
)

// numberedRing has peers join by the real protocol at positions of the test's choice.
type numberedRing struct {
	*simring.Net
	numbers map[peer.ID]int
	trees   map[int]*dat.Trees
	unit    chordadapter.Key
}

// newNumberedRing puts peer i at i/places of the circle, for each i that is not vacant.
func newNumberedRing(t *testing.T, places int, vacant func(int) bool) *numberedRing {
	t.Helper()
	r := &numberedRing{simring.New(1), map[peer.ID]int{}, map[int]*dat.Trees{}, math.MaxUint64/chordadapter.Key(places) + 1}
	positions := map[peer.ID]chordadapter.Key{}
	chordadapter.PinPositions(t, positions)
	r.OnBoot = func(p *simring.Peer) {
		trees := dat.New(p.Host, p.Ring)
		trees.Register(node.CountReducer, node.Counter{})
		r.trees[r.numbers[p.ID]] = trees
	}
	for _, i := range r.World.Random().Perm(places) {
		if _, id := r.World.NewKey(); !vacant(i) {
			r.numbers[id], positions[id] = i, chordadapter.Key(i)*r.unit
			r.AddAt(id, 0)
			r.World.Run(10 * time.Millisecond)
		}
	}
	settle(t, r.Net, time.Minute)
	r.World.Run(25 * time.Second) // for links from the time of growth to expire
	return r
}

func evenRing(t *testing.T, peers int) *numberedRing {
	t.Helper()
	return newNumberedRing(t, peers, func(int) bool { return false })
}

// edges lists, for each peer, those from which it got a request of one method.
func (r *numberedRing) edges(method uint8, start func()) map[int][]int {
	senders := map[int][]int{}
	r.World.Observe = func(m sim.Message) {
		if m.Method == method && !m.Reply {
			senders[r.numbers[m.To]] = append(senders[r.numbers[m.To]], r.numbers[m.From])
		}
	}
	start()
	r.World.Run(time.Second)
	return senders
}

// children runs one aggregation, and reads the tree from its reports.
func (r *numberedRing) children(t *testing.T, root int, basic bool) map[int][]int {
	t.Helper()
	var result dat.Result
	children := r.edges(wire.Report, func() {
		query := dat.Query{Key: chordadapter.Key(root) * r.unit, Reducer: node.CountReducer, Basic: basic}
		r.trees[root].Ask(query, time.Second, func(got dat.Result, _ error) { result = got })
	})
	require.True(t, result.Exact)
	require.Equal(t, len(r.trees), result.Peers)
	return children
}

func requireEdges(t *testing.T, want, got map[int][]int) {
	t.Helper()
	require.Len(t, got, len(want))
	for to, from := range want {
		require.ElementsMatch(t, from, got[to], "the edges into N%d", to)
	}
}

func height(children map[int][]int, root int) (h int) {
	for _, child := range children[root] {
		h = max(h, 1+height(children, child))
	}
	return h
}

func TestFigure2IsTheBasicTree(t *testing.T) {
	requireEdges(t, map[int][]int{
		0: {8, 12, 14, 15}, 15: {7, 11, 13}, 14: {6, 10}, 13: {5, 9}, 12: {4}, 11: {3}, 10: {2}, 9: {1},
	}, evenRing(t, 16).children(t, 0, true))
}

// The paper's text gives N8 the parent N1 and says that no other route changes.
// Neither fits its g(x) or its bound of two children, which these edges follow.
func TestFigure5IsTheBalancedTree(t *testing.T) {
	requireEdges(t, map[int][]int{
		0: {14, 15}, 15: {11, 13}, 14: {10, 12}, 13: {5, 9}, 12: {4, 8}, 11: {3, 7}, 10: {2, 6}, 9: {1},
	}, evenRing(t, 16).children(t, 0, false))
}

func TestTheTheoremsHoldOnEvenRings(t *testing.T) {
	for log2n := 1; log2n <= 8; log2n++ {
		n := 1 << log2n
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			r := evenRing(t, n)
			for _, root := range []int{0, n - 1, r.World.Random().IntN(n)} {
				basic, balanced := r.children(t, root, true), r.children(t, root, false)
				for i := range n {
					distance := (root - i + n) % n
					ceilLog2OfDistancePlus1 := bits.Len(uint(distance))
					require.Len(t, basic[i], log2n-ceilLog2OfDistancePlus1, "theorem 1, at N%d under N%d", i, root)
					require.LessOrEqual(t, len(balanced[i]), 2, "theorem 3, at N%d under N%d", i, root)
				}
				require.LessOrEqual(t, height(balanced, root), log2n, "theorem 2, under N%d", root)
			}
		})
	}
}

// N52 owns the places 49 to 52, so by the paper's rule N33 to N36 are all its children.
func TestPeersThatCrowdAFingerReportToTheirSuccessors(t *testing.T) {
	r := newNumberedRing(t, 64, func(i int) bool { return i >= 49 && i <= 51 })
	children := r.children(t, 0, false)
	require.Subset(t, children[52], []int{35, 36})
	require.Contains(t, children[34], 33)
	require.Contains(t, children[35], 34)
}

// El-Ansary, Alima, Brand and Haridi, "Efficient Broadcast in Structured P2P Networks".
func TestBroadcastFollowsThePapersTreeOfEightPeers(t *testing.T) {
	r := evenRing(t, 8)
	requireEdges(t, map[int][]int{1: {0}, 2: {0}, 4: {0}, 3: {2}, 5: {4}, 6: {4}, 7: {6}},
		r.edges(wire.Broadcast, func() { require.NoError(t, r.Live()[0].Ring.Broadcast("test", nil)) }))
}
