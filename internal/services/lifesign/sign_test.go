package lifesign

import (
	"crypto/rand"
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

var (
	network = trust.NetworkID{1}
	now     = time.UnixMilli(1e12)
)

func TestASignHoldsForItsNetworkAndItsTimeOnly(t *testing.T) {
	var addrs []string
	for i := range 20 {
		addrs = append(addrs, fmt.Sprint("/ip4/127.0.0.1/tcp/", 1+i))
	}
	for _, keyType := range crypto.KeyTypes {
		key, _, err := crypto.GenerateKeyPairWithReader(keyType, 2048, rand.Reader)
		require.NoError(t, err)
		data, err := New(key, network, now, addrs)
		require.NoError(t, err)
		sign, err := Parse(data, network, now.Add(maxSkew))
		require.NoError(t, err)
		require.True(t, sign.ID.MatchesPrivateKey(key))
		require.Equal(t, addrs[:maxAddrs], sign.Addrs)
		_, err = Parse(data, trust.NetworkID{2}, now)
		require.ErrorIs(t, err, errForged)
		for _, skew := range []time.Duration{maxSkew + time.Second, -maxSkew - time.Second} {
			_, err = Parse(data, network, now.Add(skew))
			require.ErrorIs(t, err, errStale)
		}
	}
}

// Whatever passes says just what the one sign that this key has made says.
func FuzzSign(f *testing.F) {
	key, _, err := crypto.GenerateEd25519Key(zeros{})
	require.NoError(f, err)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(f, err)
	addrs := []string{"/ip4/127.0.0.1/tcp/1"}
	data, err := New(key, network, now, addrs)
	require.NoError(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if sign, err := Parse(data, network, now); err == nil && sign.ID == id {
			require.Equal(t, addrs, sign.Addrs)
			require.True(t, sign.Time.Equal(now))
		}
	})
}

type zeros struct{}

func (zeros) Read(into []byte) (int, error) {
	clear(into)
	return len(into), nil
}
