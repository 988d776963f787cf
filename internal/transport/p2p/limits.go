package p2p

import (
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/x/rate"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// libp2p allows one address 8 connections and 0.2 new ones a second, and scales
// its other limits down with the machine's memory. A ring needs a connection to
// each neighbour on any machine, and a whole site's peers may share one address.
const (
	// connsPerAddress leaves a site 256 connections while all its handshakes are idle.
	connsPerAddress    = 256 + handshakesPerAddress
	newConnsPerAddress = 32 // a second
	// connsPerPeer lets a peer's own dial in while this one is trying 8 of its addresses.
	connsPerPeer = 16
	// pendingEachWay has room for QUIC's handshakes beside TCP's.
	pendingEachWay = 2 * maxHandshakes
	connsEachWay   = 1024 + pendingEachWay
	streamsEachWay = 8192
	// scaleMemory is what the limits are scaled to. It bounds reservations, not use: a
	// stream on TCP reserves 256 KiB even while it is idle.
	scaleMemory          = 2 << 30
	ipv4Host, ipv6Subnet = 32, 56
)

// A borrowed host does not tell its limits. These are libp2p's defaults for new connections with one address.
const (
	libp2pConnRate  = 0.2 // a second
	libp2pConnBurst = 16
)

func newResourceManager() (network.ResourceManager, error) {
	defaults := rcmgr.DefaultLimits
	libp2p.SetDefaultServiceLimits(&defaults)
	eachWay := func(conns, streams rcmgr.LimitVal) rcmgr.ResourceLimits {
		return rcmgr.ResourceLimits{
			Conns: 2 * conns, ConnsInbound: conns, ConnsOutbound: conns, FD: 2 * conns,
			Streams: 2 * streams, StreamsInbound: streams, StreamsOutbound: streams,
		}
	}
	limits := rcmgr.PartialLimitConfig{
		System:          eachWay(connsEachWay, streamsEachWay),
		Transient:       eachWay(pendingEachWay, pendingEachWay),
		ProtocolDefault: eachWay(rcmgr.DefaultLimit, streamsEachWay/2),
		PeerDefault:     eachWay(connsPerPeer, rcmgr.DefaultLimit),
	}
	perAddress := rate.Limit{RPS: newConnsPerAddress, Burst: connsPerAddress}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Build(defaults.Scale(scaleMemory, 2*connsEachWay))),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ipv4Host, ConnCount: connsPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ipv6Subnet, ConnCount: connsPerAddress}}),
		rcmgr.WithConnRateLimiters(&rate.Limiter{
			NetworkPrefixLimits: []rate.PrefixLimit{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}, {Prefix: netip.MustParsePrefix("::1/128")}},
			SubnetRateLimiter: rate.SubnetLimiter{
				IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: ipv4Host, Limit: perAddress}},
				IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: ipv6Subnet, Limit: perAddress}},
				GracePeriod:      time.Minute,
			},
		}))
}

// ipOf is invalid for an address that has no IP, such as a DNS name.
func ipOf(addr multiaddr.Multiaddr) netip.Addr {
	raw, _ := manet.ToIP(addr)
	ip, _ := netip.AddrFromSlice(raw)
	return ip.Unmap()
}

// site is what libp2p's limits count as one address: an IPv4 address or an IPv6 subnet. A name stands for itself.
type site string

func siteOf(addr multiaddr.Multiaddr) site {
	switch ip := ipOf(addr); {
	case ip.Is4():
		return site(ip.String())
	case ip.Is6():
		return site(netip.PrefixFrom(ip, ipv6Subnet).Masked().String())
	default:
		return site(addr[:min(len(addr), 1)].String())
	}
}
