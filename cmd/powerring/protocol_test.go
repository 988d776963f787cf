package main

import (
	"crypto/hmac"
	"crypto/sha256"
	encbinary "encoding/binary"
	"io"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-msgio"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/internal/frontend/api"
	"github.com/powerring/powerring/internal/storage/charter"
)

// These tests speak version 1 of the protocol to today's peer. They spell out every byte and number,
// and share no code with the peer, so a change that both sides would follow still fails them.

const keepProtocol = "released peers speak this protocol: keep it, and add a new version beside it"

type caller struct {
	t       *testing.T
	key     crypto.PrivKey
	network []byte
	frames  msgio.ReadWriter
}

func dialVersion1(t *testing.T, p *process) *caller {
	invite, err := charter.ParseInvite(p.do("invite").ok(t))
	require.NoError(t, err)
	status := p.status()
	callee, err := libp2ppeer.AddrInfoFromString(status.Addrs[0] + "/p2p/" + status.ID.String())
	require.NoError(t, err)
	host, err := libp2p.New(libp2p.NoListenAddrs, libp2p.DisableRelay(), libp2p.Transport(tcp.NewTCPTransport))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, host.Close()) })
	require.NoError(t, host.Connect(t.Context(), *callee))
	stream, err := host.NewStream(t.Context(), callee.ID, "/powerring/rpc/1.0.0")
	require.NoError(t, err, keepProtocol)
	require.NoError(t, stream.SetDeadline(time.Now().Add(patience)))

	proof := func(prover, verifier libp2ppeer.ID) []byte {
		mac := hmac.New(sha256.New, invite.Secret[:])
		mac.Write(slices.Concat([]byte("powerring member\x00"), invite.Network[:],
			[]byte{byte(len(prover))}, []byte(prover), []byte{byte(len(verifier))}, []byte(verifier)))
		return mac.Sum(nil)
	}
	_, err = stream.Write(proof(host.ID(), callee.ID))
	require.NoError(t, err)
	theirs := make([]byte, sha256.Size)
	_, err = io.ReadFull(stream, theirs)
	require.NoError(t, err, keepProtocol)
	require.Equal(t, proof(callee.ID, host.ID()), theirs, keepProtocol)
	frames := msgio.Combine(msgio.NewVarintWriter(stream), msgio.NewVarintReader(stream))
	return &caller{t, host.Peerstore().PrivKey(host.ID()), invite.Network[:], frames}
}

// call returns the message in the reply.
func (c *caller) call(method uint64, fields ...[]byte) []byte {
	require.NoError(c.t, c.frames.WriteMsg(slices.Concat(numberField(1, 1), numberField(2, method), bytesField(3, slices.Concat(fields...)))))
	frame, err := c.frames.ReadMsg()
	require.NoError(c.t, err)
	reply := bytesOf(frame, 3)
	require.True(c.t, len(reply) > 0 && reply[0] == 0, "method %d gives %q; %s", method, reply, keepProtocol)
	return reply[1:]
}

func numberField(number protowire.Number, value uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, number, protowire.VarintType), value)
}

func bytesField(number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), value)
}

// fromField returns a message from the value of a field on, or nil if it has no such field.
func fromField(message []byte, wanted protowire.Number) []byte {
	for {
		number, _, size := protowire.ConsumeField(message)
		if size < 0 {
			return nil
		}
		if number == wanted {
			return message[protowire.SizeTag(number):]
		}
		message = message[size:]
	}
}

func bytesOf(message []byte, number protowire.Number) []byte {
	value, _ := protowire.ConsumeBytes(fromField(message, number))
	return value
}

func numberOf(message []byte, number protowire.Number) uint64 {
	value, _ := protowire.ConsumeVarint(fromField(message, number))
	return value
}

func TestABroadcastOfVersion1IsDelivered(t *testing.T) {
	p := startRing(t, 1)[0]
	c := dialVersion1(t, p)
	heard, notes := lines[api.Event](p, "events")
	_, err := notes.ReadString('\n')
	require.NoError(t, err)

	notice := slices.Concat(bytesField(1, []byte("news")), bytesField(2, []byte("hello")), numberField(4, uint64(time.Now().UnixNano())))
	signature, err := c.key.Sign(slices.Concat([]byte("powerring broadcast 1\x00"), c.network, notice))
	require.NoError(t, err)
	key, err := crypto.MarshalPublicKey(c.key.GetPublic())
	require.NoError(t, err)
	reply := c.call(35, bytesField(1, notice), bytesField(2, key), bytesField(3, signature), numberField(5, 30_000))
	require.EqualValues(t, 1, numberOf(reply, 2), "peers reached")
	event := heard()
	require.Equal(t, &api.Content{Topic: "news", Text: new("hello")}, event.Content)
	require.True(t, event.From.MatchesPrivateKey(c.key))
}

func TestAStreamIsSignedAsInVersion1(t *testing.T) {
	p := startRing(t, 1)[0]
	c, source := dialVersion1(t, p), p.status().ID
	key, err := source.ExtractPublicKey()
	require.NoError(t, err)
	expectSigned := func(signature []byte, parts ...[]byte) {
		ok, err := key.Verify(slices.Concat(parts...), signature)
		require.NoError(t, err)
		require.True(t, ok, "the signature of %q is wrong; %s", parts[0], keepProtocol)
	}
	sender := p.inBackground("stream", "send", "feed")
	sender.write([]byte("hello"))

	var signedHead []byte
	eventually(t, "the stream is found", func() bool {
		signedHead = bytesOf(c.call(47, bytesField(1, []byte(source)), bytesField(2, []byte("feed"))), 1)
		return signedHead != nil
	})
	head := bytesOf(signedHead, 1)
	expectSigned(bytesOf(signedHead, 3), []byte("powerring stream 1\x00"), c.network, head)

	expectChunk := func(number uint64, data string, ending uint64) {
		var chunk []byte
		eventually(t, "the chunk comes", func() bool {
			chunk = bytesOf(c.call(48, bytesField(1, signedHead), numberField(2, number), numberField(3, math.MaxInt32)), 1)
			return chunk != nil
		})
		require.Equal(t, data, string(bytesOf(chunk, 1)))
		require.Equal(t, ending, numberOf(chunk, 2))
		hash := sha256.Sum256([]byte(data))
		place, err := encbinary.Append(nil, encbinary.BigEndian, []uint64{numberOf(head, 2), number, ending})
		require.NoError(t, err)
		expectSigned(bytesOf(chunk, 3), []byte("powerring chunk 1\x00"), c.network, hash[:], place, []byte("feed"))
	}
	expectChunk(0, "hello", 0)
	require.NoError(t, sender.in.Close())
	expectChunk(1, "", 1)
	p.stop(os.Kill)
	sender.wait()
}
