package trie

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/search/sketch"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var usual = Spec{Name: "x"}

var seeds = flag.Int("seeds", 12, "how many random rings to compare with a scan")

func randomValue(random *rand.Rand) float64 {
	return []float64{math.NaN(), random.NormFloat64(), float64(random.IntN(10)), math.Ldexp(random.NormFloat64(), random.IntN(180)-90)}[random.IntN(4)]
}

// disturb makes one join, crash, restart, leave or change of value.
func (n *network) disturb(random *rand.Rand) {
	live := slices.DeleteFunc(n.Live(), func(p *simring.Peer) bool { return !p.Ring.Joined() })
	p := live[random.IntN(len(live))]
	switch kind := random.IntN(8); {
	case kind < 2:
		n.set(n.Add(), randomValue(random))
	case kind > 5 || p == n.Founder(): // through which others join
		n.set(p, randomValue(random))
	case kind == 2:
		p.Host.Crash()
	case kind == 3:
		p.Host.Kill()
	case kind == 4:
		p.Ring.Leave(p.Host.Kill)
	default:
		p.Host.Kill()
		n.Restart(p)
		n.set(p, randomValue(random))
	}
}

func TestSearchesAgreeWithAScanUnderJoinsCrashesAndChanges(t *testing.T) {
	// In the first two, a restarted peer's old address stays in its predecessor's list while pings go to the new one.
	chosen := []uint64{78, 206}
	for seed := range uint64(*seeds) {
		chosen = append(chosen, seed)
	}
	for _, seed := range chosen {
		spec := Spec{"x", sketch.Kind(seed % 3), Mapping(seed / 3 % 2)}
		t.Run(fmt.Sprint(seed, " ", spec), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			n := newNetwork(t, seed, spec, series(1+random.IntN(1+int(seed%7)*12), func(int) float64 { return randomValue(random) }))
			anyQuery := func() (lo, hi float64, k int) {
				ends := append(series(2, func(int) float64 { return randomValue(random) }), math.Inf(-1), math.Inf(1))
				ends = slices.DeleteFunc(ends, math.IsNaN)
				return min(ends[0], ends[1]), max(ends[0], ends[1]), []int{1, 2, 5, 1000}[random.IntN(4)]
			}
			n.expectScan(n.Founder(), math.Inf(-1), math.Inf(1), 1000) // before there is a trie
			for range 4 {
				if seed%2 == 1 {
					n.World.Loss, n.World.Duplication = 0.03, 0.1
				}
				for range 1 + random.IntN(6) {
					n.disturb(random)
					n.World.Run(time.Duration(random.IntN(20)) * time.Millisecond)
				}
				lo, hi, k := anyQuery()
				n.find(n.Founder(), lo, hi, k) // which must give no false match
				n.World.Loss, n.World.Duplication = 0, 0
				require.NoError(t, n.Settle(time.Minute))
				n.World.Run(2*Period + meetTimeout)
				require.NoError(t, n.checkTrie())
				for range 12 {
					lo, hi, k := anyQuery()
					n.expectScan(n.Live()[random.IntN(len(n.Live()))], lo, hi, k)
				}
				for _, p := range n.Live() {
					if value, ok := n.values[p.ID]; ok {
						n.expectScan(n.Founder(), value, value, 1000)
					}
				}
			}
		})
	}
}

// Offers are repeated every few seconds, so a repair within one is the work of the change itself.
func TestChangesDoNotWaitForThePeriod(t *testing.T) {
	for mapping := range Mapping(len(MappingNames)) {
		n, random := newNetwork(t, 1, Spec{Name: "x", Mapping: mapping}, series(40, distinct)), rand.New(rand.NewPCG(2, 0))
		n.form()
		for range 40 {
			n.disturb(random)
			n.World.Run(100 * time.Millisecond)
			require.NoError(t, n.Settle(time.Minute))
			n.World.Run(time.Second)
			require.NoError(t, n.checkTrie())
			n.expectScan(n.Founder(), math.Inf(-1), math.Inf(1), 1000)
		}
	}
}

func TestASearchGoesAroundAHeadThatHasJustDied(t *testing.T) {
	n := newNetwork(t, 1, usual, series(48, distinct))
	n.form()
	for range 3 {
		n.Live()[slices.IndexFunc(n.Live(), func(p *simring.Peer) bool { return n.tries[p.ID].IsRoot(usual) })].Host.Crash()
		n.expectScan(n.Live()[5], 0, 100, 100)
		n.World.Run(Period)
	}
}

func TestASearchThatCannotReachAMemberIsPartial(t *testing.T) {
	n := newNetwork(t, 1, usual, series(64, distinct))
	n.form()
	asker, hidden := n.Live()[0], n.Live()[41]
	n.World.Blocked = func(from, to peer.ID) bool { return from == asker.ID && to == hidden.ID }
	result := n.find(asker, 0, 100, 100)
	require.False(t, result.Complete)
	require.Len(t, result.Matches, 63)
}

func TestAScoreThatCannotBeConfirmedIsPassedOverAndTriedAgain(t *testing.T) {
	n := newNetwork(t, 1, Spec{Name: attribute.Score}, series(8, distinct))
	n.form()
	asker := n.Founder()
	n.unconfirmable = asker.ID
	require.NotEqual(t, asker.ID, n.expectScan(asker, 0, 10, 1).Matches[0].ID)
	partial := n.find(asker, 0, 10, 8)
	require.False(t, partial.Complete)
	require.Len(t, partial.Matches, 7)
	n.World.After(2*callTimeout, func() { n.unconfirmable = "" })
	n.expectScan(asker, 0, 10, 8)
}

func TestASearchClimbsOnlyWhenItMust(t *testing.T) {
	n := newNetwork(t, 1, usual, series(64, distinct))
	n.form()
	for _, p := range n.Live() {
		own, x := n.values[p.ID], n.tries[p.ID].find(usual)
		require.Equal(t, 1, n.expectScan(p, own, own+10, 1).Visited)
		below := subtree(p.Ring.Self().Position, x.prefixBits)
		peers := slices.DeleteFunc(n.Live(), func(q *simring.Peer) bool { return !below.Contains(q.Ring.Self().Position) })
		for _, visit := range n.requests(wire.Visit, func() { require.Equal(t, len(peers), n.expectScan(p, 0, 100, len(peers)).Visited) }) {
			require.Equal(t, p.ID, visit.From)
			require.True(t, below.Contains(n.tries[visit.To].ring.Self().Position))
		}
		require.LessOrEqual(t, n.expectScan(p, 200, 300, 1).Visited, 8, "an empty range costs one climb")
		require.Zero(t, n.expectScan(p, 2, 1, 1).Visited)
	}
}

// Every maximum is above the range, so each subtree seems to have a match, and only one has.
func TestASearchResumesAfterAnOverestimate(t *testing.T) {
	n := newNetwork(t, 1, Spec{Name: "x", Sketch: sketch.Maximum}, series(32, func(int) float64 { return 9 }))
	n.set(n.Live()[31], 1)
	n.form()
	require.Greater(t, n.expectScan(n.Live()[0], 0, 2, 1).Visited, 8)
}

func TestAChangeStopsClimbingWhereTheSketchIsUnchanged(t *testing.T) {
	n := newNetwork(t, 1, Spec{Name: "x", Sketch: sketch.Maximum}, series(32, func(int) float64 { return 9 }))
	n.form()
	hurried := func(p *simring.Peer, value float64) []sim.Message {
		n.set(p, value)
		return slices.DeleteFunc(n.meetsDuring(100*time.Millisecond), func(m sim.Message) bool {
			meet, err := wire.Decode[pb.Meet](m.Body)
			return err != nil || meet.Routine
		})
	}
	leaf := n.Live()[slices.IndexFunc(n.Live(), func(p *simring.Peer) bool { return n.tries[p.ID].find(n.spec).forks[0].child == nil })]
	require.Empty(t, hurried(leaf, 9))
	require.Len(t, hurried(leaf, 8), 1)
	climb := hurried(leaf, 10)
	require.True(t, n.tries[climb[len(climb)-1].To].IsRoot(n.spec))
}

func TestATrieCostsNothingBeforeItsFirstSearchAndAfterItsLease(t *testing.T) {
	n := newNetwork(t, 1, usual, series(8, distinct))
	require.Empty(t, n.meetsDuring(time.Minute))
	n.form()
	require.InDelta(t, 7*time.Minute/Period, len(n.meetsDuring(time.Minute)), 10)
	n.World.Run(Lease - 2*time.Minute)
	n.expectScan(n.Live()[3], 0, 1, 1)
	n.World.Run(Lease - time.Minute)
	require.NoError(t, n.checkTrie())
	n.World.Run(time.Minute + 2*Period)
	require.Empty(t, n.meetsDuring(time.Minute))
	require.False(t, n.tries[n.Founder().ID].Kept(usual))
}

func TestASearchIsRightWhenThereIsNoRoomForItsTrie(t *testing.T) {
	n := newNetwork(t, 1, usual, series(12, distinct))
	for i := range maxTries {
		n.tries[n.Founder().ID].renew(Spec{Name: fmt.Sprint("other ", i)})
	}
	n.World.Run(100 * time.Millisecond)
	require.Equal(t, 12, n.expectScan(n.Live()[4], 3, 5, 10).Visited)
	require.False(t, n.tries[n.Live()[4].ID].Kept(usual))
}
