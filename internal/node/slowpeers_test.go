package node_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/loop"
)

// stutter stops a peer for 1.5 s of every 2, so many times.
func stutter(net *simnet.Net, p *simnet.Peer, times int) {
	for range times {
		p.Host.Pause()
		net.World.Run(1500 * time.Millisecond)
		p.Host.Resume()
		net.World.Run(500 * time.Millisecond)
	}
}

func TestAPeerThatKeepsStoppingIsNamedUntilItRecovers(t *testing.T) {
	net := newNet(t, 1, 5)
	predecessor, slow := net.ByPosition()[0], net.ByPosition()[1]
	stutter(net, slow, 10)
	require.False(t, anyWarns(net, "slow_peer"), "20 s are not yet persistent")
	stutter(net, slow, 20)
	require.Contains(t, warned(predecessor, "slow_peer"), "peer "+slow.ID.String()+" keeps taking over half a second to answer, which")
	require.Contains(t, warned(slow, "slow_peer"), "this peer, "+slow.ID.String()+", keeps stalling")
	for _, p := range net.Peers {
		for _, other := range net.Peers {
			if other != slow {
				require.NotContains(t, warned(p, "slow_peer"), other.ID.String())
			}
		}
	}
	net.World.Run(25 * time.Second)
	require.False(t, anyWarns(net, "slow_peer"))
}

// laggingEnv delays a peer's calls, as a congested link does.
type laggingEnv struct {
	loop.Env
	lag *time.Duration
}

func (e laggingEnv) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	e.After(*e.lag, func() { e.Env.Call(to, addrs, method, body, timeout, done) })
}

func TestAPeerToWhichAllLookSlowSuspectsItself(t *testing.T) {
	for others, want := range map[int]string{1: "the cause may also be this peer or its link", 4: "the cause is probably this peer"} {
		net := newNet(t, 1, others)
		var lag time.Duration
		net.Wrap = func(env loop.Env) loop.Env { return laggingEnv{env, &lag} }
		require.NoError(t, net.Grow(1))
		p := net.Peers[others]
		lag = 600 * time.Millisecond
		require.True(t, net.World.Await(time.Minute, func() bool { return warned(p, "slow_peer") != "" }))
		require.Contains(t, warned(p, "slow_peer"), want)
	}
}

func TestDistantOrDeadPeersAreNotSlow(t *testing.T) {
	net := newNet(t, 1, 4)
	net.World.Delay = 150 * time.Millisecond
	warnedSince := watchFor(net, "slow_peer")
	net.Peers[1].Host.Pause()
	net.World.Run(8 * time.Second)
	net.Peers[1].Host.Resume()
	net.Peers[2].Host.Crash()
	net.World.Run(time.Minute)
	require.False(t, warnedSince())
}

func TestANarrowLinkUnderLoadIsNotSlow(t *testing.T) {
	for name, narrow := range map[string]func(*simnet.Net){
		"uplink":   func(net *simnet.Net) { net.Peers[0].Host.Uplink = 256_000 / 8 },
		"downlink": func(net *simnet.Net) { net.Peers[1].Host.Downlink = 64_000 / 8 },
	} {
		net := newNet(t, 1, 3)
		net.World.Delay = 100 * time.Millisecond
		narrow(net)
		warnedSince := watchFor(net, "slow_peer")
		require.NoError(t, net.Peers[0].Submit(bulky(15)...))
		net.World.Run(time.Minute)
		require.False(t, warnedSince(), name)
	}
}

func TestLoadDoesNotHideAPeerThatKeepsStopping(t *testing.T) {
	net := newNet(t, 1, 3)
	predecessor, slow := net.ByPosition()[0], net.ByPosition()[1]
	for range 30 {
		predecessor.Host.Send(slow.ID, slow.Host.Addrs(), 200, make([]byte, 10_000))
		stutter(net, slow, 1)
	}
	require.Contains(t, warned(predecessor, "slow_peer"), slow.ID.String())
}
