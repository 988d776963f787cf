package peer

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/p2p"
	"github.com/powerring/powerring/internal/transport/wire"
)

// The options that say how other peers reach this one.

// Host runs the peer on the caller's libp2p host, under that host's identity,
// instead of on one of its own. The peer is a member if the others can dial the host
// directly, and otherwise a client. A host can carry one peer at a time. Close the peer first: the host then
// works as before, whereas closing the host stops the peer as [Peer.Abort] would. Its key is never written to a [Dir], so give the host the same
// key at each start.
func Host(h host.Host) Option {
	return func(c *config) error {
		if h == nil {
			return errkind.Invalid("the host is nil: leave the option out for the peer to make its own")
		}
		c.host, c.key = h, h.Peerstore().PrivKey(h.ID())
		return nil
	}
}

// Listen sets the TCP or QUIC multiaddresses of the peer's own host, such as
// "/ip4/0.0.0.0/tcp/4710". The default is a port on 127.0.0.1. A peer that is
// given only loopback addresses also dials loopback only, unless it is a [Client].
func Listen(addrs ...string) Option {
	return func(c *config) error {
		for _, text := range addrs {
			addr, err := multiaddr.NewMultiaddr(text)
			if err != nil || !startsWith(addr, multiaddr.P_IP4, multiaddr.P_IP6) {
				return errkind.Invalid("%q is not an address to listen on: write it like /ip4/0.0.0.0/tcp/4710 or /ip6/::/udp/4710/quic-v1", text)
			}
			c.listen = append(c.listen, addr)
		}
		return nil
	}
}

// Announce sets the addresses that other peers are given, in place of those that
// the peer listens on. Behind NAT that is the router's, with a forwarded port:
// "/ip4/203.0.113.7/tcp/4710", or "/dns4/peer.example.org/tcp/4710". Link-local addresses are refused.
func Announce(addrs ...string) Option {
	return func(c *config) error {
		for _, text := range addrs {
			addr, err := parseAnnounced(text)
			if err != nil {
				return err
			}
			c.announce = append(c.announce, addr)
		}
		return nil
	}
}

func parseAnnounced(text string) (multiaddr.Multiaddr, error) {
	addr, err := multiaddr.NewMultiaddr(text)
	ip := wire.IP(text)
	switch {
	case ip.IsLinkLocalUnicast() || err == nil && manet.IsIP6LinkLocal(addr): // the latter may name a zone
		return nil, errkind.Invalid("%q is a link-local address, which no router passes on: announce one that all peers can dial", text)
	case err != nil || !startsWith(addr, multiaddr.P_IP4, multiaddr.P_IP6, multiaddr.P_DNS, multiaddr.P_DNS4, multiaddr.P_DNS6) ||
		ip.IsValid() && !ip.IsGlobalUnicast() && !ip.IsLoopback() || addr[1].Value() == "0":
		return nil, errkind.Invalid("%q is not an address that others can dial: write it like /ip4/203.0.113.7/tcp/4710 or /dns4/peer.example.org/tcp/4710", text)
	}
	return addr, nil
}

// startsWith reports whether an address is a machine, named in one of the given
// ways, and then a TCP or QUIC port.
func startsWith(addr multiaddr.Multiaddr, codes ...int) bool {
	if len(addr) < 2 || !slices.Contains(codes, addr[0].Code()) {
		return false
	}
	return len(addr) == 2 && addr[1].Code() == multiaddr.P_TCP ||
		len(addr) == 3 && addr[1].Code() == multiaddr.P_UDP && addr[2].Code() == multiaddr.P_QUIC_V1
}

// check refuses options that cannot work together.
func (c *config) check() error {
	switch {
	case c.host == nil && p2p.Loopback(c.listen) && !p2p.Loopback(c.announce):
		return errkind.Invalid("the peer announces %v but listens on loopback only, where nothing from outside arrives: also listen on /ip4/0.0.0.0/tcp/PORT", c.announce)
	case c.host == nil:
		return nil
	case len(c.listen)+len(c.announce) > 0:
		return errkind.Invalid("a borrowed host has its own addresses: leave out Listen and Announce, and give libp2p.New its ListenAddrs and AddrsFactory")
	case c.key == nil:
		return errkind.Invalid("the host's peerstore lacks its private key, which signs the ratings: add it with AddPrivKey")
	}
	return p2p.CheckBorrowed(c.host, true)
}

// leaveIfListenerLost closes a peer that others can no longer dial. It would otherwise stay a
// member on its old connections, and no supervisor would start it again.
func (p *Peer) leaveIfListenerLost() {
	select {
	case err := <-p.env.ListenerLost():
		if p.stopped() { // the host closes after the loop
			return
		}
		log.Errorw("leaving the ring", "err", err)
		p.failure.Store(&err)
		_ = p.Close() // the owner's Close returns the same error
	case <-p.env.Done():
	}
}
