package wire_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// The bytes in this file are written out from protobuf's rules: fields 1 and 2 as varints.
const (
	encoded   = "\x08\x05\x10\x07"
	truncated = "\x08"
)

func TestRepliesKeepTheirBytes(t *testing.T) {
	var sent []string
	respond := wire.Responder(func(data []byte) { sent = append(sent, string(data)) })
	respond.Send(&pb.Outranked{Record: 5, Rating: 7})
	respond.Send(nil)
	respond.Refuse(errors.New("no"))
	respond.Finish(nil)
	respond.Finish(errors.New("no"))
	require.Equal(t, []string{"\x00" + encoded, "\x00", "\x01no", "\x00", "\x01no"}, sent)
}

func TestTheRefusalsThatPeersCompareKeepTheirWords(t *testing.T) {
	for text, want := range map[string]error{
		"the sender is past its limit of requests: send fewer, or try again in a few seconds": wire.ErrBusy,
		"the network's founder has banned this peer":                                          wire.ErrBanned,
	} {
		require.ErrorIs(t, wire.Verdict([]byte("\x01"+text), nil), want, "released peers send these words")
	}
}

func TestHowAReplyIsRead(t *testing.T) {
	for name, c := range map[string]struct {
		data    string
		callErr error
		record  uint32
		err     string
		refused bool
	}{
		"a message":         {data: "\x00" + encoded, record: 5},
		"the empty message": {data: "\x00"},
		"a malformed one":   {data: "\x00" + truncated, err: "malformed message"},
		"a refusal":         {data: "\x01no\x1b", err: "no ", refused: true},
		"an unknown status": {data: "\x02later", err: "later", refused: true},
		"no handler":        {err: "upgrade it", refused: true},
		"a failed call":     {callErr: loop.ErrTimeout, err: "no answer in time"},
	} {
		t.Run(name, func(t *testing.T) {
			answers := 0
			wire.Reply(func(reply *pb.Outranked, err error) {
				answers++
				require.Equal(t, c.record, reply.GetRecord())
				require.Equal(t, c.refused, wire.Refused(fmt.Errorf("wrapped: %w", err)), "whether it is a refusal")
				if c.err == "" {
					require.NoError(t, err)
					require.NotNil(t, reply)
				} else {
					require.ErrorContains(t, err, c.err)
				}
			})([]byte(c.data), c.callErr)
			require.Equal(t, 1, answers)
		})
	}
}

func TestAHandlerSeesOnlyRequestsThatParse(t *testing.T) {
	world := sim.NewWorld(1)
	client, server := world.Boot("client", "here"), world.Boot("server", "there")
	var seen []string
	wire.Handle(server, wire.Put, func(from peer.ID, request *pb.Outranked, respond wire.Responder) {
		seen = append(seen, fmt.Sprint(string(from), request.Record, request.Rating))
		respond.Send(nil)
	})
	verdicts := map[string]error{}
	for _, body := range []string{encoded, truncated} {
		client.Call("server", server.Addrs(), wire.Put, []byte(body), time.Second, func(reply []byte, err error) { verdicts[body] = wire.Verdict(reply, err) })
	}
	world.Run(time.Second)
	require.Equal(t, []string{"client5 7"}, seen)
	require.NoError(t, verdicts[encoded])
	require.ErrorContains(t, verdicts[truncated], "malformed message")
}

func TestARefusalIsShortAndCannotSteerATerminal(t *testing.T) {
	require.Equal(t, wire.Refusal(" [2Jé  x"), wire.RefusalOf([]byte("\x1b[2Jé\n\u009bx")))
	require.Len(t, wire.RefusalOf([]byte(strings.Repeat("x", 5000))), 1024)
	rapid.Check(t, func(t *rapid.T) {
		text := string(wire.RefusalOf(rapid.SliceOf(rapid.Byte()).Draw(t, "text")))
		require.True(t, utf8.ValidString(text), "%q could not be encoded again", text)
		require.NotRegexp(t, `[\x00-\x1f\x7f-\x9f]`, text)
	})
}

func TestMergeDecodesBothSides(t *testing.T) {
	merge := func(a, b string) ([]byte, error) {
		return wire.Merge([]byte(a), []byte(b), func(x, y *pb.Outranked) *pb.Outranked { return &pb.Outranked{Record: x.Record, Rating: y.Rating} })
	}
	merged, err := merge("\x08\x05\x10\x01", "\x08\x01\x10\x07")
	require.NoError(t, err)
	require.Equal(t, encoded, string(merged))
	_, err = merge(truncated, encoded)
	require.ErrorContains(t, err, "malformed")
	_, err = merge(encoded, truncated)
	require.ErrorContains(t, err, "malformed")
}
