package peer_test

import (
	"bytes"
	"context"
	"io"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

func TestAStreamOutlivesASourceThatClosesAtItsEnd(t *testing.T) {
	net, data := testnet.New(t, 4), bytes.Repeat([]byte("0123456789"), 60_000)
	source, read := net.Peers[1], make(chan error, 1)
	r, err := net.Peers[2].ReceiveStream(t.Context(), source.ID(), "feed")
	require.NoError(t, err)
	w, err := source.SendStream(t.Context(), "feed", 5e6)
	require.NoError(t, err)
	reused := bytes.Clone(data)
	_, err = w.Write(reused)
	require.NoError(t, err)
	clear(reused)
	_, err = io.ReadFull(r, reused[:1]) // so that the source has a receiver to wait for
	require.NoError(t, err)
	go func() { read <- iotest.TestReader(r, data[1:]) }()
	require.NoError(t, w.Close())
	require.NoError(t, source.Close())
	require.NoError(t, <-read)
	_, err = w.Write(data)
	require.ErrorIs(t, err, peer.ErrClosed)
}

func TestContextsEndStreams(t *testing.T) {
	net := testnet.New(t, 2)
	source, receiver := net.Peers[0], net.Peers[1]
	sending, breakOff := context.WithCancel(t.Context())
	w, err := source.SendStream(sending, "feed", 0)
	require.NoError(t, err)
	_, err = io.WriteString(w, "half")
	require.NoError(t, err)
	r, err := receiver.ReceiveStream(t.Context(), source.ID(), "feed")
	require.NoError(t, err)
	_, err = io.ReadFull(r, make([]byte, 4))
	require.NoError(t, err)
	breakOff()
	require.ErrorIs(t, w.Close(), context.Canceled)
	_, err = io.ReadAll(r)
	require.ErrorContains(t, err, "it is incomplete")

	r, err = receiver.ReceiveLive(t.Context(), source.ID(), "never sent")
	require.NoError(t, err)
	go func() { _ = r.Close() }() // it does not fail
	_, err = io.ReadAll(r)
	require.ErrorIs(t, err, context.Canceled)
}

func TestBadStreamsAndBandwidthsAreRefused(t *testing.T) {
	p := testnet.New(t, 1).Peers[0]
	_, err := peer.New(t.Context(), peer.Bandwidth(0))
	require.ErrorIs(t, err, peer.ErrInvalid)
	require.ErrorIs(t, p.SetBandwidth(-1), peer.ErrInvalid)
	_, err = p.SendStream(t.Context(), "", 0)
	require.ErrorIs(t, err, peer.ErrInvalid)
	_, err = p.SendStream(t.Context(), "feed", -1)
	require.ErrorIs(t, err, peer.ErrInvalid)
	_, err = p.SendStream(t.Context(), "feed", 1e9)
	require.ErrorIs(t, err, peer.ErrBusy)
	_, err = p.ReceiveStream(t.Context(), "alice", "feed")
	require.ErrorIs(t, err, peer.ErrInvalid)
}

func TestAValueOutlivesThePeersThatLeave(t *testing.T) {
	net := testnet.New(t, 5)
	require.NoError(t, net.Peers[0].Put(t.Context(), "colour", []byte("blue")))
	for _, p := range net.Peers[:4] {
		require.NoError(t, p.Close())
	}
	value, err := net.Peers[4].Get(t.Context(), "colour")
	require.NoError(t, err)
	require.Equal(t, "blue", string(value))
}
