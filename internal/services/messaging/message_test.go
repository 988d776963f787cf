package messaging

import (
	"crypto/rand"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pb"
)

func TestAPaddedBroadcastIsRefused(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.Reader)
	require.NoError(t, err)
	m := &Messenger{Parts: Parts{Env: sim.NewWorld(1).Boot("peer", "here"), Key: key, IsBanned: func(peer.ID) bool { return false }}}
	signed, _, err := m.sign(Broadcast{Topic: "news"})
	require.NoError(t, err)
	_, err = m.verify(signed)
	require.NoError(t, err)
	_, err = m.verify(&pb.Spread{Message: signed.Message, Key: signed.Key, Signature: padding.After(signed.Signature, 100)})
	require.ErrorIs(t, err, errForged)
	_, err = m.verify(&pb.Spread{Message: signed.Message, Key: padding.Field(signed.Key, 100), Signature: signed.Signature})
	require.ErrorIs(t, err, errForged)
}
