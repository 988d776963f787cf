package p2p

import (
	"io"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	handshakesPerAddress = 256
	maxHandshakes        = 2 * handshakesPerAddress
)

// handshakes bounds the inbound TCP connections that have not yet named their peer.
// libp2p gives each of them 15 s and refuses newcomers at its limit, so idle sockets
// would keep everyone out. Here a newcomer always gets in, and the site with the
// most handshakes loses its oldest.
type handshakes struct {
	mu      sync.Mutex
	pending map[site][]io.Closer // oldest first
	count   int
}

func (h *handshakes) begin(from site, socket io.Closer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.pending[from] = append(h.pending[from], socket)
	h.count++
	if len(h.pending[from]) <= handshakesPerAddress && h.count <= maxHandshakes {
		return
	}
	busiest := from
	for other, sockets := range h.pending {
		if len(sockets) >= len(h.pending[busiest]) && other != from {
			busiest = other
		}
	}
	_ = h.pending[busiest][0].Close() // its handshake may just have failed
	h.remove(busiest, 0)
}

func (h *handshakes) end(from site, socket io.Closer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := slices.Index(h.pending[from], socket); i >= 0 {
		h.remove(from, i)
	}
}

func (h *handshakes) remove(from site, i int) {
	h.count--
	h.pending[from] = slices.Delete(h.pending[from], i, i+1)
	if len(h.pending[from]) == 0 {
		delete(h.pending, from)
	}
}

// newTCP makes a TCP transport whose listeners share one bound on handshakes.
func newTCP(upgrader transport.Upgrader, resources network.ResourceManager) (*tcp.TcpTransport, error) {
	bounded := boundedUpgrader{upgrader, &handshakes{pending: map[site][]io.Closer{}}}
	// With port reuse, two peers would share a port without an error.
	return tcp.NewTCPTransport(bounded, resources, nil, tcp.DisableReuseport())
}

type boundedUpgrader struct {
	transport.Upgrader
	handshakes *handshakes
}

func (u boundedUpgrader) GateMaListener(l manet.Listener) transport.GatedMaListener {
	return boundedListener{u.Upgrader.GateMaListener(l), u.handshakes}
}

type boundedListener struct {
	transport.GatedMaListener
	handshakes *handshakes
}

func (l boundedListener) Accept() (manet.Conn, network.ConnManagementScope, error) {
	socket, scope, err := l.GatedMaListener.Accept()
	if err != nil {
		return nil, nil, err
	}
	from := siteOf(socket.RemoteMultiaddr())
	l.handshakes.begin(from, socket)
	return socket, handshakeScope{scope, func() { l.handshakes.end(from, socket) }}, nil
}

// handshakeScope sees a handshake end: libp2p calls SetPeer after a success, and Done after a failure.
type handshakeScope struct {
	network.ConnManagementScope
	end func()
}

func (s handshakeScope) SetPeer(id peer.ID) error {
	s.end()
	return s.ConnManagementScope.SetPeer(id)
}

func (s handshakeScope) Done() {
	s.end()
	s.ConnManagementScope.Done()
}
