package epoch

import (
	"crypto/rand"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestAnAnnouncementLosesItsPadding(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.Reader)
	require.NoError(t, err)
	e := &Engine{key: key}
	step, summary := &pb.Step{Serial: 1}, &pb.Summary{Table: 1}
	step.Signature = e.sign(step)
	summary.Signature = e.sign(summary)
	for _, message := range []announcement{step, summary} {
		original, signed := wire.Encode(message), message.GetSignature()
		signed.Key = padding.Field(signed.Key, 100)
		signed.Value = padding.After(signed.Value, 100)
		signed.ProtoReflect().SetUnknown(padding.Field(nil, 100))
		require.True(t, signerOf(message).MatchesPrivateKey(key), "a store may hold such a summary")
		require.Equal(t, original, wire.Encode(message))
	}
}
