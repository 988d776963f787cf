package p2p

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pacer"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/p2p")

// rpcProtocols are the versions of the wire protocol that this build speaks, the newest first.
// Version 1.1.0 only adds fields and methods, so one implementation serves both.
var rpcProtocols = []protocol.ID{"/powerring/rpc/1.1.0", oldestProtocol}

const (
	oldestProtocol protocol.ID = "/powerring/rpc/1.0.0"
	// idleLifetime is how long an unused lane is kept open.
	idleLifetime = time.Minute
)

// Env implements loop.Env on a libp2p host. Post, Do, Done and Close are for other
// goroutines; all else is called on the loop.
type Env struct {
	*scheduler
	host provingHost
	// kademlia is nil while the peer is a client.
	kademlia atomic.Pointer[kademlia]
	book     *addressBook
	redials  *redials
	notifiee network.Notifiee
	// closeOnce keeps a second Close from removing the handlers of the host's next loop.
	closeOnce func() error

	handlers map[uint8]func(peer.ID, []byte, func([]byte))
	remotes  map[peer.ID]*remote
	lastCall uint64
	pacer    *pacer.Pacer
	probed   time.Time // by another peer's pacer, as happens while its data arrives
	heard    heard
	inbound  map[peer.ID][]network.Stream // oldest first
	refused  *refusal.Tally
}

var _ loop.Env = (*Env)(nil)

// New starts a loop that talks to those peers of a network who know its secret.
func New(h host.Host, networkID, secret [32]byte, refused *refusal.Tally) (*Env, error) {
	e := &Env{
		scheduler: newScheduler(), host: provingHost{h, networkID, secret}, refused: refused, inbound: map[peer.ID][]network.Stream{},
		handlers: map[uint8]func(peer.ID, []byte, func([]byte)){}, remotes: map[peer.ID]*remote{},
	}
	_, isOwn := h.(*ownHost)
	e.redials = newRedials(libp2pConnRate, libp2pConnBurst)
	if isOwn {
		e.redials = newRedials(newConnsPerAddress, connsPerAddress)
	}
	e.book = newAddressBook(Loopback(h.Addrs()))
	e.pacer = pacer.New(e.scheduler)
	e.heard.peers = map[peer.ID]*heardPeer{}
	e.closeOnce = sync.OnceValue(e.detach)
	if err := e.startKademlia(); err != nil {
		e.close()
		return nil, err
	}
	e.Post(e.closeIdleLanes)
	for _, id := range rpcProtocols {
		e.host.SetStreamHandler(id, e.serve)
	}
	e.notifiee = &network.NotifyBundle{ListenCloseF: func(network.Network, multiaddr.Multiaddr) { e.spawn(e.stopIfDeaf) }}
	if !isOwn {
		h.Network().Notify(e.notifiee)
	}
	return e, nil
}

// stopIfDeaf ends the loop of a host that its owner has closed. The peer would otherwise
// take itself for the whole ring, and acknowledge what nobody else will ever get.
func (e *Env) stopIfDeaf() {
	if len(e.host.Network().ListenAddresses()) == 0 {
		log.Warn("the host has been closed, or listens no more, so the peer stops: close the peer first")
		e.stop()
	}
}

// CheckBorrowed refuses a caller's host that cannot carry a loop.
func CheckBorrowed(h host.Host, mayBeClient bool) error {
	switch {
	case h == nil:
		return errkind.Invalid("the host is nil: make one with libp2p.New")
	case len(h.Addrs()) == 0 && !mayBeClient:
		return errkind.Invalid("the host has no address, and others must be able to dial it: have it listen, and do not close it before the peer")
	case slices.Contains(h.Mux().Protocols(), oldestProtocol):
		return errkind.Invalid("the host already carries a powerring peer: close that first, or use another host")
	}
	return nil
}

// Close stops the loop and waits for its goroutines. It leaves the host open, with
// its connections and the streams of other protocols.
func (e *Env) Close() error { return e.closeOnce() }

func (e *Env) detach() error {
	for _, id := range rpcProtocols {
		e.host.RemoveStreamHandler(id)
	}
	e.host.Network().StopNotify(e.notifiee)
	e.close()
	return e.stopKademlia()
}

// SetClient says whether the peer is a client. A client takes no part in Kademlia, whose
// tables would fill with peers that nobody can dial, and keeps no connection that it does not use.
func (e *Env) SetClient(client bool) error {
	if client {
		return e.stopKademlia()
	}
	return e.startKademlia()
}

// Self implements loop.Env.
func (e *Env) Self() peer.ID { return e.host.ID() }

// Usage counts the host's open connections and streams.
func (e *Env) Usage() (connections, streams int) {
	for _, conn := range e.host.Network().Conns() {
		connections, streams = connections+1, streams+conn.Stat().NumStreams
	}
	return connections, streams
}

// CarriedBulk implements loop.Env.
func (e *Env) CarriedBulk(since time.Time) bool {
	return e.pacer.LastUsed().After(since) || e.probed.After(since)
}

// Handle implements loop.Env.
func (e *Env) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.handlers[method] = handler
}

func (e *Env) dispatch(from peer.ID, method uint8, body []byte, reply func([]byte)) {
	if method == wire.Probe {
		e.probed = time.Now()
	}
	if handler := e.handlers[method]; handler != nil {
		handler(from, body, reply)
	} else {
		reply(nil)
	}
}

func (e *Env) closeIdleLanes() {
	e.After(idleLifetime/4, e.closeIdleLanes)
	for _, r := range e.remotes {
		for _, l := range r.lanes {
			if l != nil && len(l.calls) == 0 && time.Since(l.used) > idleLifetime {
				l.fail(loop.ErrUnreachable)
			}
		}
	}
	if _, own := e.host.Host.(*ownHost); !own || e.kademlia.Load() != nil {
		return
	}
	for _, conn := range e.host.Network().Conns() {
		if id := conn.RemotePeer(); e.remotes[id] == nil && len(e.inbound[id]) == 0 && time.Since(conn.Stat().Opened) > proofTimeout {
			e.spawn(func() { _ = conn.Close() }) // nothing uses it
		}
	}
}
