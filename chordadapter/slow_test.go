package chordadapter_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/transport/wire"
)

// chatter sends a few bytes ten times a second, which ask for nothing.
func chatter(from, to *simring.Peer) {
	from.Host.Send(to.ID, to.Host.Addrs(), wire.Probe, nil)
	from.Host.After(100*time.Millisecond, func() { chatter(from, to) })
}

func TestAPeerWhoseAnswersAreQueuedBehindItsDataIsNotEvicted(t *testing.T) {
	net := grow(t, 1, 2)
	slow, other := net.Live()[0], net.Live()[1]
	slow.Host.Uplink = 32_000
	for range 600 { // 20 s of small messages, which no pacer holds back
		slow.Host.Send(other.ID, other.Host.Addrs(), wire.Probe, make([]byte, 1000))
	}
	net.World.Run(30 * time.Second)
	require.Zero(t, other.Ring.LastEviction())
	require.Zero(t, slow.Ring.LastEviction())
	require.NoError(t, net.Check())
}

func TestAPeerThatIsHeardButNeverAnswersIsEvictedInTheEnd(t *testing.T) {
	net := grow(t, 1, 2)
	deaf, other := net.Live()[0], net.Live()[1]
	net.World.Blocked = func(_, to peer.ID) bool { return to == deaf.ID }
	chatter(deaf, other)
	net.World.Run(50 * time.Second)
	require.Len(t, other.Ring.Successors(), 1)
	net.World.Run(20 * time.Second)
	require.Empty(t, other.Ring.Successors())
}

func TestAPeerThatLeavesIsNoEviction(t *testing.T) {
	net := grow(t, 1, 3)
	stays, leaves, dies := net.Live()[0], net.Live()[1], net.Live()[2]
	leaves.Ring.Leave(leaves.Host.Kill)
	net.World.Run(30 * time.Second)
	require.Zero(t, stays.Ring.LastEviction())
	dies.Host.Crash()
	net.World.Run(30 * time.Second)
	require.NotZero(t, stays.Ring.LastEviction())
}
