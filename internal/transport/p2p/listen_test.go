package p2p

import (
	"crypto/rand"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
)

func multiaddrs(texts ...string) (addrs []multiaddr.Multiaddr) {
	for _, text := range texts {
		addrs = append(addrs, multiaddr.StringCast(text))
	}
	return addrs
}

func TestARepeatedAddressIsListenedOnOnce(t *testing.T) {
	const anyQUIC = "/ip4/127.0.0.1/udp/0/quic-v1"
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	require.NoError(t, err)
	listen := func(texts ...string) []multiaddr.Multiaddr {
		h, err := NewHost(HostConfig{Key: key, Listen: multiaddrs(texts...)})
		require.NoError(t, err)
		defer func() { require.NoError(t, h.Close()) }()
		return h.Network().ListenAddresses()
	}
	bound := listen(anyQUIC, anyTCP, anyQUIC, anyTCP, "/ip6/::ffff:127.0.0.1/udp/0/quic-v1")
	require.Len(t, bound, 2)
	require.ElementsMatch(t, bound, listen(bound[0].String(), bound[1].String(), bound[0].String(), bound[1].String()))
}

// The check is asked directly, so that a fault in it cannot make this test listen beyond loopback.
func TestOverlappingAddressesAreNamed(t *testing.T) {
	for _, c := range []struct {
		first, second string
		overlap       bool
	}{
		{"/ip4/0.0.0.0/tcp/4710", "/ip4/127.0.0.1/tcp/4710", true},
		{"/ip6/::1/udp/4710/quic-v1", "/ip6/::/udp/4710/quic-v1", true},
		{"/ip4/0.0.0.0/tcp/4710", "/ip6/::/tcp/4710", false},
		{"/ip4/0.0.0.0/tcp/4710", "/ip4/127.0.0.1/udp/4710/quic-v1", false},
		{"/ip4/0.0.0.0/tcp/4710", "/ip4/127.0.0.1/tcp/4711", false},
		{"/ip4/0.0.0.0/tcp/0", "/ip4/127.0.0.1/tcp/0", false},
		{"/ip4/127.0.0.2/tcp/4710", "/ip4/127.0.0.1/tcp/4710", false},
	} {
		distinct, err := distinctListeners(multiaddrs(c.first, c.second))
		if c.overlap {
			require.ErrorIs(t, err, errkind.ErrInvalid)
			require.ErrorContains(t, err, c.first+" and "+c.second)
		} else {
			require.Len(t, distinct, 2, c)
		}
	}
}
