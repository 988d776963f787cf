package p2p

import (
	"net/netip"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

type fakeHost struct {
	host.Host
	addrs []multiaddr.Multiaddr
}

func (fakeHost) ID() peer.ID                    { return "self" }
func (h fakeHost) Addrs() []multiaddr.Multiaddr { return h.addrs }

type fakeConn struct {
	network.Conn
	local, remote string
}

func (fakeConn) LocalPeer() peer.ID                     { return "self" }
func (fakeConn) RemotePeer() peer.ID                    { return "other" }
func (c fakeConn) LocalMultiaddr() multiaddr.Multiaddr  { return multiaddr.StringCast(c.local) }
func (c fakeConn) RemoteMultiaddr() multiaddr.Multiaddr { return multiaddr.StringCast(c.remote) }

func TestOwnAddressesThatHaveWorkedComeFirst(t *testing.T) {
	const local, bridge, vpn, lan = "/ip4/127.0.0.1/tcp/1", "/ip4/172.17.0.1/tcp/1", "/ip4/10.8.0.6/tcp/1", "/ip4/192.168.1.20/tcp/1"
	e := &Env{host: provingHost{Host: fakeHost{addrs: multiaddrs(local, bridge, lan, vpn)}}, book: newAddressBook(true)}
	require.Equal(t, []string{vpn, lan, bridge, local}, e.Addrs())

	e.book.routed = []netip.Addr{netip.MustParseAddr("192.168.1.20")}
	e.book.note(fakeConn{local: local, remote: "/ip4/127.0.0.2/tcp/2"})
	e.book.note(fakeConn{local: vpn, remote: "/ip4/10.8.0.6/tcp/2"})
	require.Equal(t, []string{lan, vpn, bridge, local}, e.Addrs(), "connections within the machine do not count")

	e.book.note(fakeConn{local: "/ip4/172.17.0.1/tcp/50000", remote: "/ip4/172.17.0.2/tcp/2"})
	require.Equal(t, []string{bridge, lan, vpn, local}, e.Addrs())
	require.True(t, e.HasWorked("other", "/ip4/172.17.0.2/udp/4710/quic-v1"))
	require.False(t, e.HasWorked("third", "/ip4/172.17.0.2/tcp/2"))
}

func TestTheBestAddressesAreDialledFirst(t *testing.T) {
	addrs := []string{"/ip4/172.30.0.1/tcp/1", "/ip4/172.17.0.1/tcp/1", "/ip4/172.18.0.1/tcp/1", "/ip4/172.19.0.1/tcp/1", "/ip4/192.168.1.20/tcp/1"}
	order := newDialOrder()
	order.favour(addrs)
	ranked := order.rank(multiaddrs(addrs...))
	require.Len(t, ranked, len(addrs))
	var early []string
	for _, dial := range ranked {
		if dial.Delay < headStart {
			early = append(early, dial.Addr.String())
		}
	}
	require.ElementsMatch(t, []string{addrs[0], addrs[1], addrs[4]}, early)
}
