package simnet

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func newNet(t *testing.T, peers int) *Net {
	t.Helper()
	net, err := Found(1, charter.DefaultSettings())
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(peers-1))
	require.NoError(t, net.Peers[0].Wait())
	return net
}

func TestAStuckEpochFailsSoonAndShowsItsCause(t *testing.T) {
	net := newNet(t, 4)
	for _, p := range net.Peers {
		wire.Handle(p.Host, wire.Open, func(_ peer.ID, _ *pb.Open, respond wire.Responder) { respond.Refuse(wire.Refusal("closed")) })
	}
	require.NoError(t, net.Grow(1))
	for _, p := range net.Peers {
		wire.Handle(p.Host, wire.Vote, func(_ peer.ID, _ *pb.SignedCheckpoint, respond wire.Responder) { respond.Send(nil) })
	}
	require.NoError(t, net.Peers[0].Submit(trust.Rating{Rater: "ash", Subject: "elm", Value: 1}))
	scorer := net.Peers[slices.IndexFunc(net.Peers[:4], func(p *Peer) bool { return slices.Contains(p.Node.Epochs.Scorers(), p.ID) })]
	began := net.World.Elapsed()
	err := scorer.Wait()
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Less(t, net.World.Elapsed()-began, 2*testStallLimit)
	require.Regexp(t, `^peer \d has not answered: stalled.*\n.*\npeer \d: up; .*serves epoch 0; scorer; publishing; in epoch \d`, err.Error())
	require.Regexp(t, `\npeer 4: up.*\n  lacks keys: [0-9a-f]{16}-`, err.Error())
	require.Regexp(t, `failed: Open to peer \d ×\d+, last \S+ ago \(refused: closed\)`, err.Error())
}

func TestARingThatDoesNotSettleNamesItsSuspects(t *testing.T) {
	net := newNet(t, 4)
	ring := net.ByPosition()
	ring[1].Host.Pause()
	ring[2].Host.Crash()
	err := net.Settle(2 * time.Second)
	name := func(i int) string { return net.World.Name(ring[i].ID) }
	require.ErrorContains(t, err, fmt.Sprintf("\ndown: %s\n", name(2)))
	require.ErrorContains(t, err, fmt.Sprintf("\n%s: paused;", name(1)))
	require.Regexp(t, fmt.Sprintf(`\n%s: up.*\n  suspects: .*%s`, name(0), name(1)), err.Error())
}

func TestACallEndsWhenItsPeerStops(t *testing.T) {
	net := newNet(t, 2)
	began := net.World.Elapsed()
	net.World.After(time.Microsecond, net.Peers[1].Host.Crash)
	require.EqualError(t, net.Peers[1].Wait(), "the peer stopped during the call")
	require.Equal(t, began+time.Microsecond, net.World.Elapsed())
}
