package p2p

import (
	"net/netip"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-netroute"

	"github.com/powerring/powerring/internal/transport/wire"
)

// workedMemory is how many addresses that have worked are remembered, over all peers.
const workedMemory = 4096

// addressBook knows which addresses of this peer and of others are worth keeping. A machine has
// one on each interface, and most may be container bridges that nobody else can reach.
type addressBook struct {
	// worked has both ends of the connections on which a member has proven the network's secret.
	worked *lru.Cache[peerIP, struct{}]
	// routed are the addresses of this machine's default routes: the best guess before any has worked.
	routed []netip.Addr
}

type peerIP struct {
	id peer.ID
	ip netip.Addr
}

func newAddressBook(loopbackOnly bool) *addressBook {
	b := &addressBook{}
	b.worked, _ = lru.New[peerIP, struct{}](workedMemory) // fails only for a size below 1
	if loopbackOnly {
		return b
	}
	// These are reserved for documentation, so only a default route covers them.
	for _, elsewhere := range []string{"192.0.2.1", "2001:db8::1"} {
		if ip := sourceFor(netip.MustParseAddr(elsewhere)); ip.IsValid() {
			b.routed = append(b.routed, ip)
		}
	}
	return b
}

// sourceFor reads from the routing table which of this machine's addresses leads to another. It
// sends nothing. The result is invalid if there is no route.
func sourceFor(to netip.Addr) netip.Addr {
	routes, err := netroute.New()
	if err != nil {
		return netip.Addr{}
	}
	_, _, source, _ := routes.Route(to.AsSlice())
	ip, _ := netip.AddrFromSlice(source)
	return ip.Unmap()
}

// note remembers the ends of a proven connection. One within this machine says nothing about who else can reach them.
func (b *addressBook) note(conn network.Conn) {
	local, remote := ipOf(conn.LocalMultiaddr()), ipOf(conn.RemoteMultiaddr())
	if !remote.IsValid() || remote.IsLoopback() {
		return
	}
	if local.IsUnspecified() { // QUIC has one socket for all interfaces
		local = sourceFor(remote)
	}
	if local == remote {
		return
	}
	b.worked.Add(peerIP{conn.RemotePeer(), remote}, struct{}{})
	if local.IsValid() {
		b.worked.Add(peerIP{conn.LocalPeer(), local}, struct{}{})
	}
}

// HasWorked implements loop.Env. Any goroutine may call it.
func (e *Env) HasWorked(id peer.ID, addr string) bool {
	return e.book.worked.Contains(peerIP{id, wire.IP(addr)})
}

// Addrs implements loop.Env. The order changes only when an address first works, since each change is news to the ring.
func (e *Env) Addrs() []string {
	var addrs []string
	for _, addr := range e.host.Addrs() {
		addrs = append(addrs, addr.String())
	}
	slices.Sort(addrs)
	addrs = wire.Prefer(wire.LikeliestFirst(addrs), func(addr string) bool { return slices.Contains(e.book.routed, wire.IP(addr)) })
	return wire.Prefer(addrs, func(addr string) bool { return e.HasWorked(e.Self(), addr) })
}
