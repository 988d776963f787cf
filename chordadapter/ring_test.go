package chordadapter_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func grow(t *testing.T, seed uint64, peers int) *simring.Net {
	t.Helper()
	net := simring.New(seed)
	net.World.Log = t.Log
	net.World.Delay = 10 * time.Millisecond
	for range peers {
		net.Add()
	}
	settle(t, net, 2*time.Minute)
	return net
}

func settle(t *testing.T, net *simring.Net, limit time.Duration) {
	t.Helper()
	if err := net.Settle(limit); err != nil {
		t.Fatal(err)
	}
}

func TestPeersThatJoinAtOnceShareTheKeysFairly(t *testing.T) {
	for seed := range uint64(10) {
		live := grow(t, seed, 64).Live()
		for _, p := range live {
			arc := p.Ring.Self().Position - p.Ring.Predecessor().Position
			if share := float64(arc) / math.MaxUint64 * float64(len(live)); share > 3 {
				t.Errorf("seed %d: a peer owns %.2f times its fair share", seed, share)
			}
		}
	}
}

func TestLookupFindsTheManagers(t *testing.T) {
	for _, size := range []int{1, 2, 3, 7, 100} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			net := grow(t, 1, size)
			live, random := net.Live(), net.World.Random()
			for range 100 {
				key := chordadapter.Key(random.Uint64())
				at := lookup(t, net, live[random.IntN(size)], key)
				var got, want []peer.ID
				for i := range min(size, 3) {
					want = append(want, live[(simring.Owner(live, key)+i)%size].ID)
				}
				for _, m := range at.Managers {
					got = append(got, m.ID)
				}
				if !slices.Equal(got, want) || !at.Keys.Equal(live[simring.Owner(live, key)].Ring.Owned()) {
					t.Fatalf("key %s: managers %v of %v, want %v", key, got, at.Keys, want)
				}
				if at.Hops > 7 {
					t.Errorf("key %s took %d hops", key, at.Hops)
				}
			}
		})
	}
}

func lookup(t *testing.T, net *simring.Net, from *simring.Peer, key chordadapter.Key) chordadapter.Location {
	t.Helper()
	var found *chordadapter.Location
	from.Ring.Lookup(key, 10*time.Second, func(at chordadapter.Location, err error) {
		if err != nil {
			t.Fatal(err)
		}
		found = &at
	})
	if !net.World.RunUntil(10*time.Second, func() bool { return found != nil }) {
		t.Fatal("the lookup outlived its timeout")
	}
	return *found
}

func TestLookupGoesAroundPeersThatJustFailed(t *testing.T) {
	net := grow(t, 2, 100)
	all := net.Live()
	for i := 0; i < len(all); i += 5 {
		all[i].Host.Crash()
	}
	key := all[50].Ring.Self().Position
	if at := lookup(t, net, all[1], key); at.Responder.ID != all[51].ID || at.Managers[0].ID != all[50].ID {
		t.Errorf("%s answered for owner %s, want %s standing in for %s", at.Responder.ID, at.Managers[0].ID, all[51].ID, all[50].ID)
	}
}

func TestLookupWaitsForADeadPeerOnlyOnce(t *testing.T) {
	net := grow(t, 2, 200)
	for i := range 10 {
		from := net.Live()[i*19]
		fingers := from.Ring.Fingers()
		live := net.Live()
		dead := live[simring.Owner(live, fingers[len(fingers)-1].To.Position)]
		dead.Host.Crash()
		key, tries := dead.Ring.Self().Position+1, 0
		net.World.Observe = func(m sim.Message) {
			if request, err := wire.Decode[pb.Lookup](m.Body); m.Method == wire.Lookup && m.To == dead.ID && err == nil && request.Key == uint64(key) {
				tries++
			}
		}
		if lookup(t, net, from, key); tries != 1 {
			t.Errorf("the dead peer was tried %d times", tries)
		}
		settle(t, net, time.Minute)
	}
}

func TestTheSeedThatAllShareIsNoHotSpot(t *testing.T) {
	net := simring.New(1)
	seed, lookups := net.Add(), 0
	for range 299 {
		net.Add()
	}
	settle(t, net, time.Minute)
	net.World.Run(10 * time.Second)
	net.World.Observe = func(m sim.Message) {
		if m.Method == wire.Lookup && !m.Reply && m.To == seed.ID {
			lookups++
		}
	}
	// If every peer searched in every period of 5 s, there would be about 1,200.
	if net.World.Run(20 * time.Second); lookups == 0 || lookups > 120 {
		t.Errorf("the seed answered %d lookups", lookups)
	}
}

func broadcast(net *simring.Net) (deliveries map[peer.ID]int, messages int) {
	deliveries = map[peer.ID]int{}
	for _, p := range net.Live() {
		p.Ring.OnBroadcast("test", func([]byte) { deliveries[p.ID]++ })
	}
	net.World.Observe = func(m sim.Message) {
		if m.Method == wire.Broadcast && !m.Reply {
			messages++
		}
	}
	_ = net.Live()[0].Ring.Broadcast("test", []byte("hello")) // the deliveries tell
	net.World.Run(10 * time.Second)
	return deliveries, messages
}

func TestBroadcastReachesEachPeerOnce(t *testing.T) {
	for _, size := range []int{1, 2, 5, 100} {
		for _, failEvery := range []int{0, 4} {
			net := grow(t, 3, size)
			for i, p := range net.Live() {
				if failEvery > 0 && i%failEvery == 1 {
					p.Host.Crash()
				}
			}
			deliveries, messages := broadcast(net)
			for _, p := range net.Live() {
				if deliveries[p.ID] != 1 {
					t.Errorf("%d peers, every %dth down: a peer got %d copies", size, failEvery, deliveries[p.ID])
				}
			}
			if failEvery == 0 && messages != size-1 {
				t.Errorf("%d peers took %d messages", size, messages)
			}
		}
	}
}

func TestRingShrinksToOneAndGrowsAgain(t *testing.T) {
	net := grow(t, 4, 3)
	gone := net.Live()[:2]
	for _, p := range gone {
		p.Host.Crash()
		settle(t, net, 15*time.Second)
	}
	for _, p := range gone {
		position := p.Ring.Self().Position
		net.Restart(p)
		settle(t, net, 15*time.Second)
		if p.Ring.Self().Position != position {
			t.Errorf("the peer moved from %s to %s", position, p.Ring.Self().Position)
		}
	}
}

func TestRingSurvivesTheLossOfAWholeSuccessorList(t *testing.T) {
	net := grow(t, 5, 120)
	all := net.Live()
	for _, p := range all[1 : len(all[0].Ring.Successors())+6] {
		p.Host.Crash()
	}
	settle(t, net, 30*time.Second)
}

func TestPeerRestartsAtANewAddressWhileStillListed(t *testing.T) {
	for _, size := range []int{2, 3, 70} {
		net := grow(t, 6, size)
		p := net.Live()[1]
		p.Host.Kill()
		net.World.Run(100 * time.Millisecond)
		net.Restart(p)
		settle(t, net, 15*time.Second)
	}
}

func TestPeersKilledJustAfterAJoinFindTheJoiner(t *testing.T) {
	for seed := range uint64(8) {
		net := grow(t, seed, 4)
		net.World.Run(3 * time.Second)
		older, joiner := net.Live(), net.Add()
		if !net.World.RunUntil(time.Minute, joiner.Ring.Joined) {
			t.Fatalf("seed %d: the peer did not join", seed)
		}
		net.World.Run(200 * time.Millisecond)
		for _, p := range older {
			p.Host.Kill()
		}
		net.World.Run(10 * time.Second)
		for _, p := range older {
			net.Restart(p) // at a new address, so only the joiner's still works
		}
		settle(t, net, 30*time.Second)
	}
}

func TestRingsMergeAfterAPartition(t *testing.T) {
	for seed := range uint64(8) {
		net := grow(t, seed, 10+10*int(seed))
		side := map[peer.ID]int{}
		for _, p := range net.Live() {
			side[p.ID] = net.World.Random().IntN(2 + int(seed%2))
		}
		net.World.Blocked = func(from, to peer.ID) bool { return side[from] != side[to] }
		net.World.Run(3 * time.Minute)
		if net.Check() == nil {
			t.Fatalf("seed %d: the partition did not split the ring", seed)
		}
		net.World.Blocked = nil
		settle(t, net, 45*time.Second)
	}
}

func TestOnePeersSeedMergesTwoLargeRings(t *testing.T) {
	for seed := range uint64(3) {
		mergeThroughOneSeed(t, sim.NewWorld(seed))
	}
}

func mergeThroughOneSeed(t *testing.T, world *sim.World) {
	t.Helper()
	world.Log = t.Log
	var rings []*chordadapter.Ring
	start := func(seeds ...*chordadapter.Ring) {
		_, id := world.NewKey()
		ring, err := chordadapter.New(world.Boot(id, fmt.Sprint("/ip4/127.0.0.1/tcp/", 1+len(rings))), chordadapter.Config{Replicas: 3})
		require.NoError(t, err)
		var contacts []chordadapter.Contact
		for _, seed := range seeds {
			contacts = append(contacts, seed.Self().Contact)
		}
		ring.Start(contacts, time.Minute, func(err error) { require.NoError(t, err) })
		rings = append(rings, ring)
	}
	start()
	start()
	for i := range 300 {
		start(rings[i%2])
	}
	world.Run(10 * time.Second)
	require.Error(t, simring.Check(rings))
	start(rings[0], rings[1])
	require.True(t, world.Await(20*time.Second, func() bool { return simring.Check(rings) == nil }))
}

func TestPeerWithAOneWayLinkEvictsNobodyElse(t *testing.T) {
	for name, blocked := range map[string]func(odd, from, to peer.ID) bool{
		"hears but is not heard": func(odd, from, _ peer.ID) bool { return from == odd },
		"is heard but is deaf":   func(odd, _, to peer.ID) bool { return to == odd },
	} {
		t.Run(name, func(t *testing.T) {
			net := grow(t, 7, 12)
			all := net.Live()
			odd, healthy := all[0], all[1:]
			net.World.Blocked = func(from, to peer.ID) bool { return blocked(odd.ID, from, to) }
			evicted := net.World.Await(time.Minute, func() bool {
				for i, p := range healthy {
					next := slices.DeleteFunc(slices.Clone(p.Ring.Successors()), func(m chordadapter.Member) bool { return m.ID == odd.ID })
					if len(next) == 0 || next[0].ID != healthy[(i+1)%len(healthy)].ID {
						return true
					}
				}
				return false
			})
			if evicted {
				t.Fatal("a healthy peer lost its healthy successor")
			}
			net.World.Blocked = nil
			settle(t, net, 30*time.Second)
		})
	}
}

func TestLeavingClosesTheGapAtOnce(t *testing.T) {
	net := grow(t, 8, 20)
	leaver := net.Live()[3]
	leaver.Ring.Leave(leaver.Host.Crash)
	settle(t, net, time.Second)
}

func TestSeedReplaysTheSameRun(t *testing.T) {
	first, again, other := grow(t, 9, 30).World.Trace(), grow(t, 9, 30).World.Trace(), grow(t, 10, 30).World.Trace()
	if first != again || first == other {
		t.Errorf("traces %x and %x of one seed, %x of another", first, again, other)
	}
}

func TestABroadcastHoldsUpTo256KiB(t *testing.T) {
	net := grow(t, 1, 2)
	sender, receiver := net.Live()[0], net.Live()[1]
	var sizes []int
	receiver.Ring.OnBroadcast("test", func(payload []byte) { sizes = append(sizes, len(payload)) })
	require.NoError(t, sender.Ring.Broadcast("test", make([]byte, 256<<10)))
	require.ErrorContains(t, sender.Ring.Broadcast("test", make([]byte, 256<<10+1)), "the limit is 256 KiB")
	forced := wire.Encode(&pb.Broadcast{Topic: "test", Payload: make([]byte, 256<<10+1)})
	sender.Host.Call(receiver.ID, receiver.Host.Addrs(), wire.Broadcast, forced, time.Second, wire.Ignore)
	net.World.Run(time.Second)
	require.Equal(t, []int{256 << 10}, sizes)
}

func TestLocateFindsTheManagersOfEveryRange(t *testing.T) {
	for _, size := range []int{1, 2, 3, 20, 100} {
		net := grow(t, 1, size)
		live, covered := net.Live(), chordadapter.Keys{}
		live[0].Ring.Locate(chordadapter.AllKeys(), time.Minute, func(ranges []chordadapter.Location) {
			require.Len(t, ranges, size)
			for _, at := range ranges {
				owner := simring.Owner(live, at.Managers[0].Position)
				require.True(t, at.Keys.Equal(live[owner].Ring.Owned()))
				require.Len(t, at.Managers, min(size, 3))
				for i, m := range at.Managers {
					require.Equal(t, live[(owner+i)%size].ID, m.ID)
				}
				covered = covered.Union(at.Keys)
			}
		})
		net.World.Run(2 * time.Second)
		require.True(t, covered.Whole())
	}
}
