package p2p

import (
	"context"
	"sync"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// loopbackGater keeps a peer that others cannot reach from reaching out.
type loopbackGater struct{ warning sync.Once }

func (g *loopbackGater) InterceptAddrDial(_ peer.ID, addr multiaddr.Multiaddr) bool {
	if manet.IsIPLoopback(addr) {
		return true
	}
	g.warning.Do(func() {
		log.Warnw("this peer listens on loopback only, so it does not dial other machines: add --listen /ip4/0.0.0.0/tcp/PORT to reach them", "addr", addr)
	})
	return false
}

func (*loopbackGater) InterceptPeerDial(peer.ID) bool              { return true }
func (*loopbackGater) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (*loopbackGater) InterceptSecured(network.Direction, peer.ID, network.ConnMultiaddrs) bool {
	return true
}

func (*loopbackGater) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) {
	return true, 0
}

// noResolver leaves names as they are, for the gater to refuse. A lookup would
// itself leave the machine.
type noResolver struct{}

func (noResolver) ResolveDNSAddr(_ context.Context, _ peer.ID, addr multiaddr.Multiaddr, _, _ int) ([]multiaddr.Multiaddr, error) {
	return []multiaddr.Multiaddr{addr}, nil
}

func (noResolver) ResolveDNSComponent(_ context.Context, addr multiaddr.Multiaddr, _ int) ([]multiaddr.Multiaddr, error) {
	return []multiaddr.Multiaddr{addr}, nil
}
