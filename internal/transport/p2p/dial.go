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
)

const dialTimeout = 8 * time.Second

func dial(ctx context.Context, h provingHost, id peer.ID, addrs []string) (network.Stream, error) {
	for _, text := range addrs {
		if addr, err := multiaddr.NewMultiaddr(text); err == nil {
			h.Peerstore().AddAddr(id, addr, peerstore.TempAddrTTL)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	// Dial backoff would shut a restarted peer out for up to five minutes. The
	// ring paces its own retries.
	stream, err := h.NewStream(network.WithForceDirectDial(ctx, "the ring paces retries"), id, rpcProtocols...)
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
