package p2p

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/powerring/powerring/internal/transport/loop"
)

// maxResolved bounds the addresses that one name is taken to stand for.
const maxResolved = 4

// transports is what libp2p's swarm has beyond network.Network. A dial through the swarm itself would reuse a connection.
type transports interface {
	TransportForDialing(multiaddr.Multiaddr) transport.Transport
}

// DialBack implements loop.Env.
func (e *Env) DialBack(id peer.ID, addrs []string, timeout time.Duration, done func(error)) {
	e.spawn(func() {
		ctx, cancel := context.WithTimeout(e.ctx, timeout)
		defer cancel()
		err := e.dialBack(ctx, id, addrs, timeout/2)
		e.Post(func() { done(err) })
	})
}

// dialBack starts the dials one after another within a span of time, so that the first is usually the only one.
func (e *Env) dialBack(ctx context.Context, id peer.ID, given []string, span time.Duration) error {
	swarm, ok := e.host.Network().(transports)
	if !ok {
		return errors.ErrUnsupported
	}
	worthwhile := slices.DeleteFunc(e.resolve(ctx, given), func(addr multiaddr.Multiaddr) bool { return !e.worthDialling(id, addr) })
	addrs := slices.DeleteFunc(slices.Clone(worthwhile), func(addr multiaddr.Multiaddr) bool {
		return swarm.TransportForDialing(addr) == nil || !e.host.Network().CanDial(id, addr)
	})
	// A borrowed host may have ways to dial, such as a resolver of its own, that are not seen here.
	if _, own := e.host.Host.(*ownHost); !own && len(addrs) == 0 && slices.ContainsFunc(worthwhile, madns.Matches) {
		return errors.ErrUnsupported
	}
	outcomes := make(chan error, len(addrs))
	verdict := loop.ErrUnreachable
	for started, failed := 0, 0; failed < len(addrs); {
		var next <-chan time.Time
		if started < len(addrs) {
			addr := addrs[started]
			started++
			e.spawn(func() { outcomes <- e.dialAnew(ctx, swarm.TransportForDialing(addr), id, addr) })
			next = time.After(min(span/time.Duration(len(addrs)), headStart))
		}
		select {
		case err := <-outcomes:
			if err == nil {
				return nil
			}
			log.Debugw("a dial back failed", "peer", id, "err", err)
			failed++
			if isOwnLimit(err) {
				verdict = loop.ErrNotDialled
			}
		case <-next:
		case <-ctx.Done():
			return loop.ErrTimeout
		}
	}
	return verdict
}

// isOwnLimit reports whether this host has kept a dial from leaving. libp2p gives two of its limits no type.
func isOwnLimit(err error) bool {
	return errors.Is(err, syscall.EMFILE) || strings.Contains(err.Error(), "limit exceeded")
}

// resolve parses addresses, and adds what their names stand for. A host that dials loopback only looks nothing up.
func (e *Env) resolve(ctx context.Context, given []string) (addrs []multiaddr.Multiaddr) {
	local := Loopback(e.host.Addrs())
	if own, ok := e.host.Host.(*ownHost); ok {
		local = own.local
	}
	for _, text := range given {
		addr, err := multiaddr.NewMultiaddr(text)
		if err != nil {
			continue
		}
		addrs = append(addrs, addr)
		if madns.Matches(addr) && !local {
			resolved, _ := madns.Resolve(ctx, addr) // a name that does not resolve leads nowhere
			addrs = append(addrs, resolved[:min(len(resolved), maxResolved)]...)
		}
	}
	return addrs
}

// worthDialling leaves out relays, which members do not use, and the loopback address of a peer on another machine.
// It also leaves out the private address of a peer that has called from the internet, if the dial would go there too: providers take that for a scan.
func (e *Env) worthDialling(id peer.ID, addr multiaddr.Multiaddr) bool {
	if slices.ContainsFunc(addr, func(part multiaddr.Component) bool { return part.Code() == multiaddr.P_CIRCUIT }) {
		return false
	}
	ip := ipOf(addr)
	if ip.IsLoopback() {
		return slices.ContainsFunc(e.host.Network().ConnsToPeer(id), onThisMachine)
	}
	nearby := func(conn network.Conn) bool { return !manet.IsPublicAddr(conn.RemoteMultiaddr()) }
	if !ip.IsPrivate() || slices.ContainsFunc(e.host.Network().ConnsToPeer(id), nearby) {
		return true
	}
	source := sourceFor(ip)
	return !source.IsGlobalUnicast() || source.IsPrivate()
}

func onThisMachine(conn network.Conn) bool {
	local, remote := ipOf(conn.LocalMultiaddr()), ipOf(conn.RemoteMultiaddr())
	return remote.IsLoopback() || remote == local || local.IsUnspecified() && sourceFor(remote) == remote
}

func (e *Env) dialAnew(ctx context.Context, via transport.Transport, id peer.ID, addr multiaddr.Multiaddr) error {
	// QUIC dials from the socket that it listens on, for which the peer's own call has opened its NAT.
	if isQUIC(addr[max(len(addr)-1, 0):]) && !manet.IsIPLoopback(addr) {
		var keys [2][32]byte
		for i := range keys {
			_, _ = rand.Read(keys[i][:]) // which never fails
		}
		sockets, err := quicreuse.NewConnManager(keys[0], keys[1])
		if err != nil {
			return err
		}
		defer func() { _ = sockets.Close() }() // the verdict stands either way
		if via, err = quic.NewTransport(e.host.Peerstore().PrivKey(e.Self()), sockets, nil, nil, nil); err != nil {
			return err
		}
	}
	conn, err := via.Dial(ctx, addr, id)
	if err == nil {
		_ = conn.Close() // the handshake has shown who answered
	}
	return err
}
