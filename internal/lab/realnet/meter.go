package realnet

import (
	"context"
	"net"
	"sync/atomic"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
)

// meteredNoise secures TCP connections. It adds to the counter all that
// is written below the encryption, handshakes included.
func meteredNoise(sent *atomic.Int64) libp2p.Option {
	return libp2p.Security(noise.ID, func(id protocol.ID, key crypto.PrivKey, muxers []upgrader.StreamMuxer) (sec.SecureTransport, error) {
		transport, err := noise.New(id, key, muxers)
		return meteredTransport{transport, sent}, err
	})
}

type meteredTransport struct {
	sec.SecureTransport
	sent *atomic.Int64
}

func (t meteredTransport) SecureInbound(ctx context.Context, conn net.Conn, id peer.ID) (sec.SecureConn, error) {
	return t.SecureTransport.SecureInbound(ctx, meteredConn{conn, t.sent}, id)
}

func (t meteredTransport) SecureOutbound(ctx context.Context, conn net.Conn, id peer.ID) (sec.SecureConn, error) {
	return t.SecureTransport.SecureOutbound(ctx, meteredConn{conn, t.sent}, id)
}

type meteredConn struct {
	net.Conn
	sent *atomic.Int64
}

func (c meteredConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.sent.Add(int64(n))
	return n, err
}
