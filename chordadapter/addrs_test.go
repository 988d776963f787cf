package chordadapter_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// bridged is a machine with 14 addresses that lead nowhere, and look as good as its real one.
// As on libp2p, it learns which work from its connections, and forgets that when it restarts.
type bridged struct {
	*sim.Host
	id    peer.ID
	addr  string
	met   map[peer.ID]bool
	ring  *chordadapter.Ring
	state []byte
}

func (b *bridged) Addrs() (addrs []string) {
	for i := range 14 {
		addrs = append(addrs, fmt.Sprintf("/ip4/172.17.%d.9/tcp/4710", i))
	}
	if len(b.met) > 0 {
		return slices.Insert(addrs, 0, b.addr)
	}
	return append(addrs, b.addr)
}

func (b *bridged) HasWorked(id peer.ID, addr string) bool {
	return b.met[id] && wire.IP(addr).As4()[0] == 192
}

func (b *bridged) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	b.Host.Call(to, addrs, method, body, timeout, func(reply []byte, err error) {
		if err == nil {
			b.met[to] = true
		}
		done(reply, err)
	})
}

func (b *bridged) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	b.Host.Handle(method, func(from peer.ID, body []byte, reply func([]byte)) {
		b.met[from] = true
		handler(from, body, reply)
	})
}

func (b *bridged) boot(t *testing.T, world *sim.World, seeds ...chordadapter.Contact) {
	t.Helper()
	b.Host = world.Boot(b.id, b.addr)
	b.met = map[peer.ID]bool{}
	var err error
	b.ring, err = chordadapter.New(b, chordadapter.Config{Replicas: 3, State: b.state, Save: func(state []byte) { b.state = state }})
	require.NoError(t, err)
	b.ring.Start(seeds, time.Minute, func(err error) { require.NoError(t, err) })
}

// bridgedRing returns machines that have just joined the first, and the invite that they used.
func bridgedRing(t *testing.T, world *sim.World, peers int) (machines []*bridged, invite chordadapter.Contact) {
	t.Helper()
	for i := range peers {
		b := &bridged{addr: fmt.Sprintf("/ip4/192.168.1.%d/tcp/4710", 10+i)}
		_, b.id = world.NewKey()
		if i == 0 {
			b.boot(t, world)
			invite = chordadapter.Contact{ID: b.id, Addrs: b.Addrs()}
		} else {
			b.boot(t, world, invite)
		}
		machines = append(machines, b)
	}
	awaitOneRing(t, world, machines)
	return machines, invite
}

func awaitOneRing(t *testing.T, world *sim.World, machines []*bridged) {
	t.Helper()
	require.True(t, world.Await(time.Minute, func() bool {
		for _, b := range machines {
			for _, m := range append(slices.Clone(b.ring.Successors()), b.ring.Predecessor()) {
				if m.ID != b.id {
					require.Contains(t, m.Addrs[0], "/192.168.", "a crash now would leave no way to this peer")
				}
			}
		}
		return !slices.ContainsFunc(machines, func(b *bridged) bool { return len(b.ring.Successors()) != len(machines)-1 })
	}))
}

func TestPeersWithManyBridgesMeetAgainAfterRestarts(t *testing.T) {
	world := sim.NewWorld(1)
	machines, _ := bridgedRing(t, world, 4)
	machines[0].Kill()
	machines = machines[1:]
	for range 3 {
		world.Run(100 * time.Millisecond) // far less than a period of upkeep
		for _, b := range machines {
			b.Kill()
		}
		for _, b := range machines {
			b.boot(t, world)
		}
		awaitOneRing(t, world, machines)
	}
}

func TestTheSeedsAddressThatWorkedIsSavedFirst(t *testing.T) {
	world := sim.NewWorld(1)
	machines, invite := bridgedRing(t, world, 2)
	founder, joiner := machines[0], machines[1]
	savedFirst := func() string {
		state, err := wire.Decode[pb.RingState](joiner.state)
		require.NoError(t, err)
		return state.Seeds[0].Addrs[0]
	}
	require.Equal(t, founder.addr, savedFirst())
	founder.Kill()
	joiner.Kill()
	joiner.boot(t, world, invite)
	require.True(t, world.Await(time.Minute, joiner.ring.Joined))
	require.Equal(t, founder.addr, savedFirst(), "after a start at which nothing worked")
}

func TestAListInTextOrderKeepsTheAddressThatWorked(t *testing.T) {
	machines, invite := bridgedRing(t, sim.NewWorld(1), 2)
	m, err := machines[1].ring.DecodeMember(wire.Encode(&pb.Member{Id: []byte(invite.ID), Addrs: invite.Addrs}))
	require.NoError(t, err)
	require.Equal(t, append([]string{machines[0].addr}, invite.Addrs[:11]...), m.Addrs)
}
