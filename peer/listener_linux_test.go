package peer_test

import (
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// breakListener shuts down this process's listening socket at an address, so that its Accept fails for good.
func breakListener(t *testing.T, addr string) {
	t.Helper()
	port := multiaddr.StringCast(addr)[1].Value()
	for fd := range 1 << 14 {
		name, _ := syscall.Getsockname(fd)
		listening, _ := syscall.GetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_ACCEPTCONN)
		if inet, ok := name.(*syscall.SockaddrInet4); ok && listening == 1 && strconv.Itoa(inet.Port) == port {
			require.NoError(t, syscall.Shutdown(fd, syscall.SHUT_RDWR))
			return
		}
	}
	t.Fatal("nothing listens on", addr)
}

func TestAPeerThatLosesAListenerHandsOverAndStops(t *testing.T) {
	const tcp, quic = "/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1"
	for _, listen := range [][]string{{tcp}, {tcp, quic}} {
		p, join := start(t, peer.Listen(listen...), peer.Replicas(1))
		other, _ := start(t, join)
		require.NoError(t, p.Rate(t.Context(), "bob", 1))
		require.NoError(t, other.Rate(t.Context(), "bob", 1))
		status, err := p.Status(t.Context())
		require.NoError(t, err)
		require.NoError(t, p.Err())

		breakListener(t, status.Addrs[0])
		select {
		case <-p.Done():
		case <-time.After(patience):
			t.Fatal("the peer is still running")
		}
		require.ErrorIs(t, p.Err(), peer.ErrClosed)
		require.ErrorContains(t, p.Err(), "the listener on "+status.Addrs[0])
		require.NoError(t, p.Close())
		status, err = other.Status(t.Context())
		require.NoError(t, err)
		require.Equal(t, 2, status.Records)
		require.NoError(t, other.Abort())
		require.Equal(t, peer.ErrClosed, other.Err())
	}
}
