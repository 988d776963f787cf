package cheat_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Cheats that try to have an audit blame an honest peer, or not end.

func TestAJoinerDoesNotCopyOneNeighboursFigures(t *testing.T) {
	m := newMarket(t, 4)
	liar := m.Peers[1]
	m.gang.Of(liar.ID).AsManager()
	m.joinBefore(liar, func(*simnet.Peer) { m.World.Run(2 * time.Second) })
	require.Zero(t, m.expectCulprit(liar, "copy").WrongSubjects)
}

func TestEndlessAnswersDoNotHoldAnAuditUp(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.gang.Of(m.scorers()[0].ID)
	liar.Reply = func(method uint8, request, reply []byte) []byte {
		require.Less(t, liar.Acts, 200)
		switch method {
		case wire.Slice:
			return cheat.Edit(reply, func(r *pb.Slices) { r.Slices = slices.Repeat(r.Slices, 100) })
		case wire.List:
			list, _ := wire.Decode[pb.List](request)
			return wire.Encode(&pb.ListReply{Pieces: []*pb.Piece{list.Piece, list.Piece}})
		}
		return reply
	}
	m.expectCleanAudit()
	require.NotZero(t, liar.Acts)
}
