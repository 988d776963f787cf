package p2p

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

const dialTimeout = 8 * time.Second

// dial opens a proven stream. The hints are the peer's addresses, best first. It runs off the loop.
func (e *Env) dial(ctx context.Context, id peer.ID, hints []string) (network.Stream, error) {
	hints = wire.Prefer(hints, func(addr string) bool { return e.HasWorked(id, addr) })
	if own, ok := e.host.Host.(*ownHost); ok {
		own.order.favour(hints)
	}
	var addrs []multiaddr.Multiaddr
	for _, text := range hints {
		if addr, err := multiaddr.NewMultiaddr(text); err == nil {
			addrs = append(addrs, addr)
		}
	}
	e.host.Peerstore().AddAddrs(id, addrs, peerstore.TempAddrTTL)
	known := multiaddr.Unique(e.host.Peerstore().Addrs(id)) // also sorts them
	addrs = append(addrs, known...)
	if len(addrs) == 0 {
		return e.openStream(ctx, id)
	}
	if e.host.Network().Connectedness(id) != network.Connected {
		if err := e.redials.admit(id, addrs[0], known, time.Now()); err != nil {
			return nil, err
		}
	}
	stream, err := e.openStream(ctx, id)
	e.redials.note(id, addrs[0], err)
	return stream, err
}

func (e *Env) openStream(ctx context.Context, id peer.ID) (network.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	// libp2p's dial backoff would shut a restarted peer out for up to five minutes.
	stream, err := e.host.NewStream(network.WithForceDirectDial(ctx, "redials are paced"), id, rpcProtocols...)
	return stream, shorten(err)
}

// shorten puts a failed dial on one line.
func shorten(err error) error {
	failed, ok := errors.AsType[*swarm.DialError](err)
	if !ok || len(failed.DialErrors) == 0 {
		return err
	}
	var causes []string
	tried := false
	for _, attempt := range failed.DialErrors {
		switch {
		case errors.Is(attempt.Cause, swarm.ErrGaterDisallowedConnection) || errors.Is(attempt.Cause, swarm.ErrNoTransport) && !manet.IsIPLoopback(attempt.Address):
			causes = append(causes, fmt.Sprintf("to reach %s, add --listen /ip4/0.0.0.0/tcp/PORT, as this peer listens on loopback only", attempt.Address))
		case errors.Is(attempt.Cause, swarm.ErrNoTransport):
			causes = append(causes, fmt.Sprintf("to reach %s, add --listen /ip4/127.0.0.1/udp/0/quic-v1", attempt.Address))
		case errors.Is(attempt.Cause, swarm.ErrDialToSelf): // another machine's loopback address
		default:
			tried, causes = true, append(causes, attempt.Cause.Error())
		}
	}
	if len(causes) == 0 {
		return errors.New("its only address is this peer's own")
	}
	if !tried {
		return fmt.Errorf("%w: %s", loop.ErrNotDialled, strings.Join(causes, "; "))
	}
	return errors.New(strings.Join(causes, "; "))
}
