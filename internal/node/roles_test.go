package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// countChanges returns a function that tells how often a peer's role has changed since.
func countChanges(net *simnet.Net, p *simnet.Peer) func() int {
	changes, client := 0, p.Node.Role.IsClient()
	var look func()
	look = func() {
		if p.Node.Role.IsClient() != client {
			client = !client
			changes++
		}
		net.World.After(100*time.Millisecond, look)
	}
	look()
	return func() int { return changes }
}

func TestAJoinerThatCannotBeDialledNeverEntersTheRing(t *testing.T) {
	net, ratings := rated(t, 1, 3)
	net.World.Observe = func(m sim.Message) { require.NotEqual(t, wire.Admit, m.Method) }
	for range 2 {
		client := newClient(t, net)
		require.Contains(t, client.Node.Role.Reason(), client.Host.Addrs()[0])
		ratings = append(ratings, ownRating(client, "elm"))
		require.NoError(t, client.Submit(ownRating(client, "elm")))
	}
	expectAgreement(t, net, ratings)
}

func TestOneMemberThatReachesAJoinerDoesNotLetItIn(t *testing.T) {
	net := newNet(t, 1, 6)
	invite := net.Peers[0].Node.Invite()
	invite.Seeds = invite.Seeds[:1]
	joiner := net.JoinWith(&invite, behindNAT)
	joiner.Host.Neighbour = net.Peers[0].ID
	require.True(t, net.World.RunUntil(time.Minute, joiner.Up))
	require.True(t, joiner.Node.Role.IsClient())
}

func TestRolesFollowReachabilityBothWays(t *testing.T) {
	for _, peers := range []int{2, 4, 40} {
		t.Run(fmt.Sprint(peers, " members"), func(t *testing.T) {
			net, ratings := rated(t, 2, peers)
			net.World.Delay = 50 * time.Millisecond
			p := scorersOf(net)[0]
			changes := countChanges(net, p)
			net.World.StallLimit = time.Minute
			for round, firewalled := range []bool{true, false, true} {
				p.SetFirewalled(firewalled)
				require.NoError(t, net.Settle(time.Minute))
				ratings = append(ratings, ownRating(p, fmt.Sprint("elm-", round)))
				require.NoError(t, p.Submit(ratings[len(ratings)-1]))
				expectAgreement(t, net, ratings)
				awaitServed(t, net, p, time.Second, ratings)
			}
			require.Equal(t, 3, changes())
			net.World.Run(10 * time.Second)
			require.Equal(t, peers == 2, p.Node.Replicas.Records().Len() > 0, "it keeps its copies only where the ring has too few")
		})
	}
}

func TestALinkThatComesAndGoesDoesNotMakeTheRoleFlap(t *testing.T) {
	net := newNet(t, 3, 4)
	p := net.Peers[2]
	changes := countChanges(net, p)
	flap := func(period, total time.Duration) {
		for range total / period {
			p.SetFirewalled(!p.Firewalled)
			net.World.Run(period)
		}
	}
	flap(5*time.Second, 5*time.Minute)
	require.Zero(t, changes())
	flap(time.Minute, 20*time.Minute)
	require.LessOrEqual(t, changes(), 7, "of 20")
	require.True(t, p.Node.Role.IsClient())
}

func TestOfMembersThatNobodyCanDialOneStays(t *testing.T) {
	for seed := range uint64(4) {
		net, ratings := rated(t, seed, 2+int(seed))
		for _, p := range net.Peers {
			p.SetFirewalled(true)
		}
		net.World.Run(3 * time.Minute)
		require.Len(t, net.Live(), 1)
		for _, p := range net.Peers {
			p.SetFirewalled(false)
		}
		net.World.Run(time.Minute)
		expectAgreement(t, net, ratings)
		require.Len(t, net.Live(), len(net.Peers))
	}
}

func TestAFounderIsAMemberWhateverItsAddress(t *testing.T) {
	net := newNet(t, 4, 1)
	net.Peers[0].SetFirewalled(true)
	net.World.Run(2 * time.Minute)
	require.True(t, net.Peers[0].Node.Ring.Joined())
}

func TestAPeerIsAClientForAsLongAsItAsksToBe(t *testing.T) {
	net := newNet(t, 5, 4)
	p := net.Peers[3]
	restart := func(client bool) {
		p.Host.Kill()
		p.Client = client
		p.Restart()
	}
	restart(true)
	net.World.Run(2 * time.Minute)
	require.NoError(t, net.CheckRing())
	require.Len(t, net.Clients(), 1)
	restart(false)
	require.NoError(t, net.Settle(3*time.Second))
	require.Empty(t, net.Clients())
}

func TestTwoMembersThatCannotReachEachOtherAreNamed(t *testing.T) {
	for _, apart := range []int{1, 3} {
		net := newNet(t, 6, 7)
		a, b := net.ByPosition()[0], net.ByPosition()[apart]
		net.World.Blocked = func(from, to peer.ID) bool { return from == a.ID && to == b.ID || from == b.ID && to == a.ID }
		require.True(t, net.World.Await(90*time.Second, func() bool { return anyWarns(net, "unreachable_peer") }), "%d apart", apart)
		message := warned(a, "unreachable_peer") + warned(b, "unreachable_peer")
		require.Contains(t, message, a.ID.String())
		require.Contains(t, message, b.ID.String())
		require.Empty(t, net.Clients())
		net.World.Blocked = nil
		require.True(t, net.World.Await(30*time.Second, func() bool { return !anyWarns(net, "unreachable_peer") }))
	}
}

func TestADeadMemberIsNotTakenForOneThatOthersCanReach(t *testing.T) {
	net := newNet(t, 6, 7)
	named := watchFor(net, "unreachable_peer")
	net.Peers[1].Host.Crash()
	net.Peers[2].Host.Pause()
	net.World.Run(time.Minute)
	net.Peers[2].Host.Resume()
	net.World.Run(time.Minute)
	require.False(t, named())
	require.False(t, slices.ContainsFunc(net.Live(), func(p *simnet.Peer) bool { return p.Node.Role.Doubted() }))
}

func TestAFormerMemberCanReviveANetworkWithNoneLeft(t *testing.T) {
	net, ratings := rated(t, 7, 2)
	last, former := net.Peers[0], net.Peers[1]
	former.SetFirewalled(true)
	net.World.Run(time.Minute)
	require.NoError(t, net.CheckRing())
	last.Destroy()
	former.Host.Kill()
	former.Setup = simnet.Setup{StartAsMember: true}
	former.Restart()
	expectAgreement(t, net, ratings)
	require.Equal(t, []*simnet.Peer{former}, net.Live())
}

// noDialBack is a member of the first release, as far as roles go.
type noDialBack struct{ loop.Env }

func (e noDialBack) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	if method != wire.DialBack && method != wire.Follow {
		e.Env.Handle(method, handler)
	}
}

func TestRolesInARingWithMembersThatDoNotDialBack(t *testing.T) {
	net := newNet(t, 8, 3)
	net.Wrap = func(env loop.Env) loop.Env { return noDialBack{env} }
	require.NoError(t, net.Grow(12))
	net.Wrap = nil
	invite := net.Peers[3].Node.Invite()
	invite.Seeds = invite.Seeds[:1]
	member, client := net.Join(&invite), net.JoinWith(&invite, simnet.Setup{Client: true})
	require.True(t, net.World.RunUntil(10*time.Second, func() bool { return member.Up() && client.Err != nil }))
	require.True(t, member.Node.Ring.Joined())
	require.ErrorContains(t, client.Err, "upgrade them")
	client.Host.Kill()

	member.SetFirewalled(true)
	require.True(t, net.World.Await(time.Minute, member.Node.Role.IsClient))
}
