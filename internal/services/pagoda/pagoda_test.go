package pagoda_test

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var seeds = flag.Uint64("seeds", 6, "how many seeds each random test takes")

func formed(t *testing.T, seed uint64, peers int) *simpagoda.Net {
	t.Helper()
	n := simpagoda.New(seed)
	n.World.Log = t.Log
	require.NoError(t, n.Grow(peers))
	require.NoError(t, n.Form())
	return n
}

func eachSeed(t *testing.T, count uint64, test func(t *testing.T, seed uint64)) {
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed) })
	}
}

func holderOf(n *simpagoda.Net, s vertex.Vertex) *simpagoda.Peer {
	live := n.Live()
	return live[slices.IndexFunc(live, func(p *simpagoda.Peer) bool { return p.Pagoda.View().Vertex == s })]
}

func TestItSendsNothingUntilUsed(t *testing.T) {
	n := simpagoda.New(1)
	require.NoError(t, n.Grow(12))
	sent := 0
	n.World.Observe = func(m sim.Message) {
		if m.Method >= wire.Broadcast {
			sent++
		}
	}
	n.Add()
	n.Peers[3].Pagoda.SetBandwidth(5e6)
	n.Peers[4].Leave()
	n.World.Run(time.Minute)
	require.Zero(t, sent)
	require.NoError(t, n.Form())
	require.NotZero(t, sent)
}

func TestPeersThatAllUseItAtOnceFormOne(t *testing.T) {
	for _, peers := range []int{1, 2, 3, 5, 6, 17, 18, 60} {
		n := simpagoda.New(uint64(peers))
		require.NoError(t, n.Grow(peers))
		for _, p := range n.Peers {
			p.Pagoda.Use()
		}
		watch(t, n, 3*time.Second)
		require.NoError(t, n.Check(), "%d peers", peers)
	}
}

// watch checks the invariants after every event.
func watch(t *testing.T, n *simpagoda.Net, d time.Duration) {
	t.Helper()
	var err error
	w := simpagoda.Watcher{Net: n}
	n.World.RunUntil(d, func() bool {
		err = w.Check()
		return err != nil
	})
	require.NoError(t, err, "at %s", n.World.Elapsed())
}

// churn schedules joins, leaves and changes of bandwidth and score, many of them at the same instant.
func churn(n *simpagoda.Net, changes int, span time.Duration) {
	random := n.World.Random()
	leaving := map[peer.ID]bool{n.Founder().ID: true} // the founder stays, since others join through it
	for range changes {
		n.World.After(span*time.Duration(random.IntN(10))/10, func() {
			switch p, kind := n.Any(), random.IntN(10); {
			case kind < 3:
				n.Add()
			case kind < 6 && !leaving[p.ID] && p.Ring.Joined():
				leaving[p.ID] = true
				p.Leave()
			case kind == 6:
				p.Score = float64(random.IntN(2))
				p.Pagoda.Reweigh()
			default:
				p.Pagoda.SetBandwidth(n.AnyBandwidth())
			}
		})
	}
}

func TestInvariantsHoldAtEveryInstantOfConcurrentChanges(t *testing.T) {
	eachSeed(t, *seeds, func(t *testing.T, seed uint64) {
		n := formed(t, seed, 4+int(seed%4)*10)
		n.World.Delay = time.Duration(1+seed%3*10) * time.Millisecond
		n.World.Duplication = 0.05
		churn(n, 40, 50*n.World.Delay)
		watch(t, n, 4*time.Second)
		require.NoError(t, n.Settle(time.Minute))
	})
}

func TestInvariantsAreRestoredAfterCrashes(t *testing.T) {
	eachSeed(t, 3**seeds, func(t *testing.T, seed uint64) {
		n := formed(t, seed, 6+int(seed%5)*12)
		random := n.World.Random()
		n.World.Delay = time.Duration(1+seed%3*10) * time.Millisecond
		root := holderOf(n, vertex.Root)
		churn(n, 10, 50*n.World.Delay)
		for i := range 1 + len(n.Peers)/4 {
			n.World.After(time.Duration(random.IntN(80))*n.World.Delay, func() {
				p := n.Any()
				if i == 0 {
					p = root
				}
				switch kind := random.IntN(4); {
				case p.Peer == n.Founder() || p.Host.Down() || !p.Ring.Joined():
				case kind == 0:
					p.Host.Crash()
				case kind == 1:
					p.Host.Kill()
				case kind == 2:
					p.Host.Kill()
					n.Restart(p.Peer)
				default:
					p.Host.Pause()
					n.World.After(time.Duration(random.IntN(12))*time.Second, p.Host.Resume)
				}
			})
		}
		n.World.Loss = 0.05 * float64(seed%2)
		n.World.Run(15 * time.Second)
		n.World.Loss = 0
		require.NoError(t, n.Settle(time.Minute))
	})
}

// When the answer to a swap is lost, two peers hold one vertex and both raise its version.
// The one that leaves may have given out the higher version.
func TestAHolderSupersedesTheVersionOfARivalThatHasLeft(t *testing.T) {
	n := formed(t, 1, 20)
	for _, p := range n.Peers {
		v := p.Pagoda.View()
		vacant := &pb.VertexState{Vertex: v.Vertex.Number(), Version: v.Version + 100}
		for _, neighbour := range v.Neighbours {
			p.Host.Send(neighbour.ID, nil, wire.Hello, wire.Encode(&pb.Hello{From: vacant, To: neighbour.Vertex.Number()}))
		}
		require.True(t, n.World.RunUntil(time.Second, func() bool { return n.Check() != nil }))
		require.NoError(t, n.Settle(3*pagoda.Period))
	}
}

func TestTwoPagodasBecomeOneWhenAPartitionHeals(t *testing.T) {
	eachSeed(t, *seeds, func(t *testing.T, seed uint64) {
		n := formed(t, seed, 8+int(seed%3)*12)
		side := map[peer.ID]bool{}
		for i, p := range n.Peers {
			side[p.ID] = i%2 == 0
		}
		n.World.Blocked = func(from, to peer.ID) bool { return side[from] != side[to] }
		n.World.Run(time.Minute)
		roots := slices.DeleteFunc(n.Live(), func(p *simpagoda.Peer) bool { return p.Pagoda.View().Vertex != vertex.Root })
		require.Len(t, roots, 2)
		n.World.Blocked = nil
		require.NoError(t, n.Settle(2*time.Minute))
	})
}

func TestAPeerWithoutAScoreCannotRiseByFalseClaims(t *testing.T) {
	n := formed(t, 1, 24)
	stranger := n.Peers[5]
	stranger.Pagoda.SetBandwidth(byterate.Max)
	require.NoError(t, n.Settle(time.Minute))
	require.Equal(t, stranger, holderOf(n, vertex.Root), "while nobody has a score, claims count")

	for _, p := range n.Peers[6:] {
		p.Score = 0.01
		p.Pagoda.Reweigh()
	}
	require.NoError(t, n.Settle(time.Minute))
	low := stranger.Pagoda.View()
	require.Equal(t, pagoda.Weakest, low.Weight)

	stranger.FakesScore = true
	stranger.Pagoda.Reweigh()
	n.World.Run(time.Minute)
	require.Greater(t, stranger.Pagoda.View().Weight, pagoda.Reputable)
	require.Equal(t, low.Vertex, stranger.Pagoda.View().Vertex, "its parents ask its managers")

	// Nor does its false claim keep an honest neighbour down.
	for _, p := range n.Peers[:5] {
		p.Score = 0.01
		p.Pagoda.SetBandwidth(byterate.Max - 1)
	}
	n.World.Run(time.Minute)
	for _, p := range n.Peers[:5] {
		require.Less(t, p.Pagoda.View().Vertex.Dim, 2)
	}
}

func TestACrashLiftsNoStrangerToTheRoot(t *testing.T) {
	eachSeed(t, *seeds, func(t *testing.T, seed uint64) {
		n := simpagoda.New(seed)
		require.NoError(t, n.Grow(6+int(seed%2)*18))
		for _, p := range n.Peers[2:] {
			p.Score = 0.01
		}
		require.NoError(t, n.Form())
		n.Peers[0].FakesScore = true
		n.Peers[0].Pagoda.SetBandwidth(byterate.Max)
		n.World.Run(5 * time.Second)
		holderOf(n, vertex.Root).Host.Kill()
		require.False(t, n.World.RunUntil(20*time.Second, func() bool {
			return slices.ContainsFunc(n.Peers[:2], func(p *simpagoda.Peer) bool {
				s, ok := p.Pagoda.Vertex()
				return ok && s == vertex.Root
			})
		}))
		require.Positive(t, holderOf(n, vertex.Root).Score)
	})
}
