package multicast

import (
	"crypto/rand"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestNoPaddingIsRelayedWithAStream(t *testing.T) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.Reader)
	require.NoError(t, err)
	v := verifier{clock: sim.NewWorld(1).Boot("peer", "here")}
	s := &signer{verifier: v, key: key, bandwidth: func() byterate.Rate { return MaxRate }}
	h, err := s.signHeader(&pb.StreamHeader{Name: "news", Rate: int64(byterate.Min)})
	require.NoError(t, err)

	_, err = v.verifyHeader(&pb.SignedHeader{Header: h.signed.Header, Key: h.signed.Key, Signature: padding.After(h.signed.Signature, 100)})
	require.ErrorIs(t, err, errForged)
	_, err = v.verifyHeader(&pb.SignedHeader{Header: h.signed.Header, Key: padding.Field(h.signed.Key, 100), Signature: h.signed.Signature})
	require.ErrorIs(t, err, errForged)
	padded, err := wire.Decode[pb.SignedHeader](padding.Field(wire.Encode(h.signed), 100))
	require.NoError(t, err)
	kept, err := v.verifyHeader(padded)
	require.NoError(t, err)
	require.Equal(t, wire.Encode(h.signed), wire.Encode(kept.signed))

	chunk := &pb.Chunk{Data: []byte("today")}
	require.NoError(t, s.signChunk(h, 0, chunk))
	require.True(t, h.authentic(0, []*pb.Chunk{chunk}))
	chunk.Signature = padding.After(chunk.Signature, 100)
	require.False(t, h.authentic(0, []*pb.Chunk{chunk}))
}
