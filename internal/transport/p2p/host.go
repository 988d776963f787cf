package p2p

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// Loopback reports whether none of the addresses leads off this machine.
func Loopback(addrs []multiaddr.Multiaddr) bool {
	return !slices.ContainsFunc(addrs, func(addr multiaddr.Multiaddr) bool { return !manet.IsIPLoopback(addr) })
}

// HostConfig describes a host of the peer's own.
type HostConfig struct {
	Key    crypto.PrivKey
	Listen []multiaddr.Multiaddr
	// Announce, if set, are the addresses that others are given instead.
	Announce []multiaddr.Multiaddr
	// DialOut lets a host that listens on loopback only dial other machines, as a client must.
	DialOut bool
	// Security secures TCP connections. The default is Noise.
	Security libp2p.Option
}

// ownHost is a host that NewHost has made, as opposed to a borrowed one.
type ownHost struct {
	host.Host
	order dialOrder
	// local is set if it dials loopback only.
	local bool
	// listenerLost gets the error of the first listener that ends.
	listenerLost <-chan error
}

// NewHost returns a host that listens on all the addresses and nowhere else, with
// no relay, port mapping or NAT service. While they are all loopback addresses
// it also dials nothing else, unless DialOut is set.
func NewHost(config HostConfig) (host.Host, error) {
	listen, err := distinctListeners(config.Listen)
	if err != nil {
		return nil, err
	}
	announce := multiaddr.Unique(slices.Clone(config.Announce))
	if config.Security == nil {
		config.Security = libp2p.Security(noise.ID, noise.New)
	}
	resources, err := newResourceManager()
	if err != nil {
		return nil, err
	}
	order := newDialOrder()
	options := []libp2p.Option{
		libp2p.Identity(config.Key), libp2p.NoListenAddrs, libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.Ping(false),
		libp2p.UserAgent("powerring"), libp2p.ResourceManager(resources), config.Security,
		// Dials to lost peers fail often, which libp2p would take for a network
		// without UDP or IPv6, and then refuse the dials that heal a partition.
		libp2p.UDPBlackHoleSuccessCounter(nil), libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.Transport(newTCP), libp2p.SwarmOpts(swarm.WithDialRanker(order.rank)),
	}
	if len(announce) > 0 {
		options = append(options, libp2p.AddrsFactory(func([]multiaddr.Multiaddr) []multiaddr.Multiaddr { return slices.Clone(announce) }))
	}
	local := Loopback(listen) && !config.DialOut
	if local {
		options = append(options, libp2p.ConnectionGater(&loopbackGater{}), libp2p.MultiaddrResolver(noResolver{}))
	}
	// To dial, QUIC binds a socket on every interface unless it has one already.
	if !local || slices.ContainsFunc(listen, isQUIC) {
		options = append(options, libp2p.Transport(quic.NewTransport))
	}
	h, err := libp2p.New(options...)
	if err != nil {
		return nil, errors.Join(err, resources.Close())
	}
	own := &ownHost{Host: h, order: order, local: local, listenerLost: watchListeners(h.Network())}
	if err := listenOn(h.Network(), listen); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return own, nil
}

func isQUIC(addr multiaddr.Multiaddr) bool {
	return slices.ContainsFunc(addr, func(part multiaddr.Component) bool { return part.Code() == multiaddr.P_QUIC_V1 })
}
