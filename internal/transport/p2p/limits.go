package p2p

import (
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/x/rate"
)

// libp2p allows one address 8 connections and 0.2 new ones a second, and scales
// its other limits down with the machine's memory. A ring needs a connection to
// each neighbour, and a whole site's peers may share one address.
const (
	connsPerAddress      = 256
	newConnsPerAddress   = 32 // a second
	connsEachWay         = 1024
	handshakesEachWay    = 256
	streamsEachWay       = 8192
	ipv4Host, ipv6Subnet = 32, 56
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
		Transient:       eachWay(handshakesEachWay, 4*handshakesEachWay),
		ProtocolDefault: eachWay(rcmgr.DefaultLimit, streamsEachWay/2),
	}
	perAddress := rate.Limit{RPS: newConnsPerAddress, Burst: connsPerAddress}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Build(defaults.AutoScale())),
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
