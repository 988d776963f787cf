package p2p

import (
	"fmt"
	"io"
	"testing"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"
)

func TestIdleSocketsDoNotKeepAPeerOut(t *testing.T) {
	a, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	earlier := newPeer(t, 1, anyTCP)
	require.NoError(t, earlier.echo(b, nil))
	established := b.host.Network().ConnsToPeer(earlier.Self())[0]
	for range pendingEachWay + 50 {
		socket, err := manet.Dial(multiaddr.StringCast(b.Addrs()[0]))
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, socket.Close()) })
	}
	require.NoError(t, a.echo(b, nil))
	require.NoError(t, earlier.echo(b, nil))
	require.False(t, established.IsClosed())
}

type fakeSocket struct{ closed bool }

func (s *fakeSocket) Close() error {
	s.closed = true
	return nil
}

func TestTheBusiestSiteLosesItsOldestHandshake(t *testing.T) {
	h := &handshakes{pending: map[site][]io.Closer{}}
	open := func(ip string, n int) (sockets []*fakeSocket) {
		for range n {
			socket := &fakeSocket{}
			h.begin(siteOf(multiaddr.StringCast(ip+"/tcp/1")), socket)
			sockets = append(sockets, socket)
		}
		return sockets
	}
	closed := func(sockets []*fakeSocket) (indexes []int) {
		for i, socket := range sockets {
			if socket.closed {
				indexes = append(indexes, i)
			}
		}
		return indexes
	}
	office := open("/ip4/192.0.2.1", 100)
	flood := open("/ip6/2001:db8::1", 256)
	require.Empty(t, closed(flood))
	open("/ip6/2001:db8:0:ff::2", 2)
	require.Equal(t, []int{0, 1}, closed(flood), "the same subnet")

	for i := range 10 {
		open(fmt.Sprint("/ip4/198.51.100.", i), 300)
	}
	require.Equal(t, 512, h.count)
	require.GreaterOrEqual(t, len(office)-len(closed(office)), 512/12, "its equal share")
	late := open("/ip4/192.0.2.2", 1)
	open("/ip4/198.51.100.1", 1000)
	require.Empty(t, closed(late))
}
