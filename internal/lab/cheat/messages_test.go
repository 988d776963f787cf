package cheat_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestAFalsePositionIsIgnoredAndCounted(t *testing.T) {
	m := newMarket(t, 6)
	ring := m.ByPosition()
	liar, victim := ring[0], ring[3]
	own, err := wire.Decode[pb.Member](liar.Node.Ring.Self().Encode())
	require.NoError(t, err)
	neighbour, err := wire.Decode[pb.Member](ring[2].Node.Ring.Self().Encode())
	require.NoError(t, err)
	own.Slot, neighbour.Incarnation, neighbour.Addrs = 64, neighbour.Incarnation+1, own.Addrs
	for _, claimed := range []*pb.Member{own, neighbour} {
		for method, message := range map[uint8]proto.Message{
			wire.Stabilize: &pb.Stabilize{From: claimed}, wire.Link: &pb.Link{From: claimed}, wire.Admit: &pb.Admit{Joiner: claimed},
			wire.Leave: claimed, wire.Offer: &pb.Offer{From: wire.Encode(claimed)},
		} {
			before := victim.Node.Refused.Of(refusal.Positions).Times
			require.Error(t, m.send(liar, victim, method, message))
			require.Equal(t, refusal.Count{Times: before + 1, Last: liar.ID}, victim.Node.Refused.Of(refusal.Positions))
			require.Equal(t, ring[2].Node.Ring.Self(), victim.Node.Ring.Predecessor())
		}
	}
}

func TestAnHonestRingRefusesNothing(t *testing.T) {
	for _, peers := range []int{2, 12, 48} {
		m := newMarket(t, peers)
		m.nextEpoch()
		for _, p := range m.Peers {
			_, err := p.Top(epoch.Query{All: true, Fresh: true})
			require.NoError(t, err)
			for _, kind := range refusal.Kinds() {
				require.Zero(t, p.Node.Refused.Of(kind), "%s among %d", kind, peers)
			}
		}
	}
}
