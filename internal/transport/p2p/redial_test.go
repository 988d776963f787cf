package p2p

import (
	"context"
	"net"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
)

// detour stands in for the network. It refuses every dial until it has a target, and then leads them all there.
type detour struct{ target atomic.Pointer[net.Addr] }

func (d *detour) DialContext(ctx context.Context, _, _ string) (net.Conn, error) {
	target := d.target.Load()
	if target == nil {
		return nil, syscall.ECONNREFUSED
	}
	return new(net.Dialer).DialContext(ctx, "tcp", (*target).String())
}

func TestRedialsLeaveABorrowedHostItsConnectionRate(t *testing.T) {
	var route detour
	h, err := libp2p.New(libp2p.ListenAddrStrings(anyTCP), libp2p.DisableRelay(), libp2p.Transport(tcp.NewTCPTransport,
		tcp.WithDialerForAddr(func(multiaddr.Multiaddr) (tcp.ContextDialer, error) { return &route, nil })))
	require.NoError(t, err)
	env, err := New(h, [32]byte{}, [32]byte{1}, &refusal.Tally{})
	require.NoError(t, err)
	a, dead, alive := testPeer{Env: env}, newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	t.Cleanup(func() { a.kill(t) })

	for range 100 {
		_, err := a.call(dead.Self(), []string{"/ip4/192.0.2.1/tcp/1"}, echo, nil, patience)
		require.ErrorIs(t, err, loop.ErrUnreachable)
		require.ErrorContains(t, err, "refused")
	}
	target, err := manet.ToNetAddr(multiaddr.StringCast(alive.Addrs()[0]))
	require.NoError(t, err)
	route.target.Store(&target)
	_, err = a.call(alive.Self(), []string{"/ip4/192.0.2.1/tcp/2"}, echo, nil, patience)
	require.NoError(t, err, "another peer on the same machine")

	_, err = dead.call(a.Self(), a.Addrs(), echo, nil, patience)
	require.NoError(t, err)
	_, err = a.call(dead.Self(), []string{"/ip4/192.0.2.1/tcp/1"}, echo, nil, patience)
	require.NoError(t, err, "a peer that has dialled in needs no redial")
}

func TestDeadPeersAtOneSiteShareHalfOfItsRate(t *testing.T) {
	r := newRedials(0.2, 16)
	addrs := multiaddrs("/ip4/192.0.2.1/tcp/1", "/ip4/192.0.2.1/udp/1/quic-v1", "/ip4/198.51.100.1/tcp/1")
	now := time.Now()
	dials := 0
	for range 1001 {
		now = now.Add(time.Second)
		for _, id := range []peer.ID{"a", "b", "c"} {
			if r.admit(id, addrs[0], addrs, now) == nil {
				dials++
				r.note(id, addrs[0], syscall.ECONNREFUSED)
			}
		}
	}
	// Three first dials, and then a burst of 8 and 0.1 a second, at two addresses a dial.
	require.InDelta(t, 3+(8+100)/2, dials, 1)
	require.Error(t, r.admit("a", addrs[0], addrs, now))
	require.NoError(t, r.admit("a", multiaddr.StringCast("/ip4/192.0.2.1/tcp/2"), addrs, now), "it has moved")
	r.note("a", addrs[0], nil)
	require.NoError(t, r.admit("a", addrs[0], addrs, now), "it has answered since")
}
