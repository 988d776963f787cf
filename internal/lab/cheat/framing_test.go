package cheat_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// Cheats that try to have an audit blame an honest peer, or not end.

func oneWalk(s *charter.Settings) { s.Params.PowerNodes = 0 }

func TestAJoinerDoesNotCopyOneNeighboursFigures(t *testing.T) {
	m := newMarket(t, 4)
	liar := m.Peers[1]
	m.gang.Of(liar.ID).Reply = func(method uint8, _, reply []byte) []byte {
		if method != wire.Table {
			return reply
		}
		return cheat.Edit(reply, func(page *pb.TablePage) {
			for _, row := range page.Rows {
				row.Result.Value *= 2
			}
		})
	}
	m.joinBefore(liar, func(*simnet.Peer) { m.World.Run(2 * time.Second) })
	require.Zero(t, m.expectCulprit(liar, "copy").WrongSubjects)
}

func TestAnAmountSentAfterTheProofIsNotPublished(t *testing.T) {
	m := newMarket(t, 8, oneWalk)
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	liar, victim := ring[0], ring[3]
	var late *pb.Flow
	sent := false
	m.World.Observe = func(message sim.Message) {
		if flow, _ := wire.Decode[pb.Flow](message.Body); message.Method == wire.Flow && !message.Reply && message.From == liar.ID && message.To == victim.ID {
			late = &pb.Flow{Epoch: flow.Epoch, Sender: flow.Sender, Link: flow.Link, Updates: []byte{0}}
			inflate(late)
		}
		if !sent && message.Method == wire.Broadcast && !message.Reply {
			broadcast, _ := wire.Decode[pb.Broadcast](message.Body)
			round, _ := wire.Decode[pb.Round](broadcast.GetPayload())
			if sent = pollOf(wire.Report, wire.Encode(&pb.Report{Round: round})).GetStep().GetPhase() == pb.Phase_PHASE_SETTLE; sent {
				liar.Host.Call(victim.ID, victim.Host.Addrs(), wire.Flow, wire.Encode(late), time.Second, wire.Ignore)
			}
		}
	}
	require.NoError(t, m.founder.Submit(trust.Rating{Rater: "ash", Subject: "oak", Value: 1}))
	m.World.Run(10 * time.Second)
	require.True(t, sent)
	require.True(t, m.audit().OK)
}

func TestAContributionMustCarryItsSubjectsKey(t *testing.T) {
	m := newMarket(t, 8)
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	m.gang.Of(ring[0].ID).Request = func(method uint8, body []byte) []byte {
		if method != wire.Flow {
			return body
		}
		return cheat.Edit(body, func(flow *pb.Flow) {
			for i := range flow.Keys {
				flow.Keys[i]++
			}
		})
	}
	require.NoError(t, m.founder.Submit(trust.Rating{Rater: "ash", Subject: "oak", Value: 1}))
	m.World.Run(time.Second)
	expectCounted(t, ring[3], refusal.EpochMessages, ring[0])
}

func TestInventedRatingsConvictNeitherTheirSubjectsOwnerNorANeighbour(t *testing.T) {
	m := newMarket(t, 8, oneWalk)
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	liar, victims := ring[0], ring[2:4]
	// The liar and its predecessor may both send along these edges.
	border, amount := uint64(ring[7].Node.Ring.Self().Position)&^(1<<40-1), uint64(1<<50)
	m.gang.Of(liar.ID).Request = func(method uint8, body []byte) []byte {
		step := pollOf(method, body).GetStep()
		if step.GetPhase() != pb.Phase_PHASE_WALK {
			return body
		}
		for i, to := range victims {
			name, edge := nameAt(to, "invented"), border+uint64(2*i)
			liar.Host.Call(to.ID, to.Host.Addrs(), wire.Flow, wire.Encode(&pb.Flow{
				Epoch: step.Id.Nonce, Sender: uint64(liar.Node.Ring.Self().Position), Link: 2,
				Keys: []uint64{uint64(chordadapter.KeyOf(name))}, Edges: []uint64{edge}, Values: []uint64{amount}, Names: []string{name},
			}), time.Second, wire.Ignore)
			body = cheat.Edit(body, func(r *pb.Report) {
				r.Value = cheat.Edit(r.Value, func(p *pb.Progress) { p.Implied += arith.Mix(edge + arith.Mix(amount)) })
			})
		}
		return body
	}
	m.nextEpoch()
	audit := m.audit()
	require.Empty(t, audit.AtFault)
	require.True(t, slices.ContainsFunc(audit.Mismatches, func(f trust.Mismatch) bool { return f.Manager == liar.ID.String() }))
}

func TestEndlessAnswersDoNotHoldAnAuditUp(t *testing.T) {
	m := newMarket(t, 5)
	liar, calls := m.bystander(), 0
	m.gang.Of(liar.ID).Reply = func(method uint8, request, reply []byte) []byte {
		calls++
		require.Less(t, calls, 200)
		switch method {
		case wire.Table:
			query, _ := wire.Decode[pb.TableQuery](request)
			return wire.Encode(&pb.TablePage{Covered: []uint64{query.Keys[0], query.Keys[0]}, Rows: slices.Repeat([]*pb.TableRow{{}}, 8192)})
		case wire.List:
			list, _ := wire.Decode[pb.List](request)
			return wire.Encode(&pb.ListReply{Pieces: []*pb.Piece{list.Piece, list.Piece}})
		}
		return reply
	}
	m.expectCleanAudit()
}
