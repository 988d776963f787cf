package p2p

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/base/errkind"
)

// ErrListen marks an address on which a host could not listen.
var ErrListen = errors.New("cannot listen")

// distinctListeners drops repeated addresses, on which libp2p's QUIC panics, and refuses
// two that need the same port.
func distinctListeners(addrs []multiaddr.Multiaddr) (distinct []multiaddr.Multiaddr, _ error) {
	for _, addr := range addrs {
		if slices.ContainsFunc(distinct, func(other multiaddr.Multiaddr) bool { return samePort(addr, other) && ipOf(addr) == ipOf(other) }) {
			continue
		}
		for _, other := range distinct {
			if samePort(addr, other) && addr[1].Value() != "0" && overlap(ipOf(addr), ipOf(other)) {
				return nil, errkind.Invalid("the addresses %s and %s overlap, as one of them covers every interface: listen on only one, or change a port", other, addr)
			}
		}
		distinct = append(distinct, addr)
	}
	return distinct, nil
}

func samePort(a, b multiaddr.Multiaddr) bool { return a[1:].Equal(b[1:]) }

func overlap(a, b netip.Addr) bool {
	return a.Is4() == b.Is4() && (a.IsUnspecified() || b.IsUnspecified())
}

// listenOn takes one address at a time, as Listen succeeds if any of its addresses does.
func listenOn(n network.Network, addrs []multiaddr.Multiaddr) error {
	for _, addr := range addrs {
		if err := n.Listen(addr); err != nil {
			return fmt.Errorf("%w on %s: choose another address or port, or stop what is using it (%w)", ErrListen, addr, err)
		}
	}
	return nil
}

// watchListeners reports the first listener that ends. libp2p never starts one again.
func watchListeners(n network.Network) <-chan error {
	lost := make(chan error, 1)
	n.Notify(&network.NotifyBundle{ListenCloseF: func(_ network.Network, addr multiaddr.Multiaddr) {
		select {
		case lost <- fmt.Errorf("the listener on %s has failed, so other peers cannot dial it: check the machine's network, and start the peer again", addr):
		default:
		}
	}})
	return lost
}

// ListenerLost yields an error once a listener of a host from NewHost has ended. The loop goes
// on, so that the peer can leave in good order. A borrowed host's listeners are its owner's to close.
func (e *Env) ListenerLost() <-chan error {
	if own, ok := e.host.Host.(*ownHost); ok {
		return own.listenerLost
	}
	return nil
}
