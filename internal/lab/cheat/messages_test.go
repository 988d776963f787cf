package cheat_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const publishTopic = "powerring/publish"

// signature signs a step or summary that has none.
func signature(t testing.TB, p *simnet.Peer, message proto.Message) *pb.Signature {
	t.Helper()
	key, err := crypto.MarshalPublicKey(p.Key.GetPublic())
	require.NoError(t, err)
	value, err := p.Key.Sign(append([]byte("powerring "+proto.MessageName(message)+"\x00"), wire.Encode(message)...))
	require.NoError(t, err)
	return &pb.Signature{Key: key, Value: value}
}

func (m *market) falseSummary(number uint64) *pb.Summary {
	return &pb.Summary{
		Id: &pb.EpochID{Number: number, Nonce: 1}, Table: 1, Charter: m.founder.Node.Charter().Stamp,
		Subjects: 1, Total: 1, Top: []*pb.Result{{Subject: "mallory", Value: 1}},
	}
}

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

func TestOnlyTheAnnouncerPublishes(t *testing.T) {
	for _, peers := range []int{8, 80} {
		m := newMarket(t, peers)
		ring := m.managersOf(epoch.AnnounceKey)
		liar, announcer := ring[len(ring)-2], ring[0] // many lookups pass just before the key
		unsigned, own, stolen, last := m.falseSummary(99), m.falseSummary(99), m.falseSummary(99), m.falseSummary(math.MaxUint64)
		own.Signature, stolen.Signature, last.Signature = signature(t, liar, own), signature(t, announcer, m.falseSummary(1)), signature(t, announcer, last)
		// It also answers lookups of the announcer in its own favour.
		m.gang.Of(liar.ID).Reply = func(method uint8, request, reply []byte) []byte {
			if lookup, _ := wire.Decode[pb.Lookup](request); method != wire.Lookup || chordadapter.Key(lookup.GetKey()) != epoch.AnnounceKey {
				return reply
			}
			self, _ := wire.Decode[pb.Member](liar.Node.Ring.Self().Encode())
			return wire.Encode(&pb.LookupReply{Peers: []*pb.Member{self}})
		}
		for _, summary := range []*pb.Summary{unsigned, own, stolen, last} {
			before := m.founder.Node.Refused.Of(refusal.EpochMessages).Times
			require.NoError(t, liar.Node.Ring.Broadcast(publishTopic, wire.Encode(summary)))
			for range 100 {
				m.World.Run(10 * time.Millisecond)
				for _, p := range m.Peers {
					require.True(t, p == liar || p.Node.Epochs.Served().Subjects > 1, "a peer has believed it")
				}
			}
			require.Greater(t, m.founder.Node.Refused.Of(refusal.EpochMessages).Times, before)
		}
	}
}

func TestOneNeighboursWordDoesNotChangeTheEpoch(t *testing.T) {
	m := newMarket(t, 8)
	liar, summary := m.bystander(), m.falseSummary(99)
	summary.Signature = signature(t, liar, summary)
	m.gang.Of(liar.ID).Reply = func(method uint8, _, reply []byte) []byte {
		if method == wire.Gossip {
			return wire.Encode(&pb.GossipReply{Newer: summary})
		}
		return reply
	}
	for range 100 {
		m.World.Run(100 * time.Millisecond)
		m.expectTruth()
	}
	expectCounted(t, m.managersOf(liar.Node.Ring.Self().Position)[1], refusal.EpochMessages, liar)
}

func TestOnlyTheAnnouncerDrivesAnEpoch(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.bystander()
	step := &pb.Step{Id: &pb.EpochID{Number: 99, Nonce: 1}, Phase: pb.Phase_PHASE_WALK, Charter: m.founder.Node.Charter().Stamp}
	step.Signature = signature(t, liar, step)
	round := &pb.Round{Id: 1, Root: m.founder.Node.Ring.Self().Encode(), Reducer: "epoch/progress", Arg: wire.Encode(&pb.Poll{Step: step}), TimeoutMs: 1000}
	require.NoError(t, m.send(liar, m.founder, wire.Report, &pb.Report{Round: round}))
	m.World.Run(time.Second)
	expectCounted(t, m.founder, refusal.EpochMessages, liar)
	before := m.founder.Node.Epochs.Served().Epoch
	m.nextEpoch()
	require.Equal(t, before+1, m.founder.Node.Epochs.Served().Epoch)
}

func TestAJoinerDoesNotTakeOneNeighboursEpoch(t *testing.T) {
	m := newMarket(t, 3)
	liar := m.Peers[1]
	summary := m.falseSummary(uint64(liar.Host.Now().UnixMilli()))
	summary.Signature = signature(t, liar, summary)
	m.gang.Of(liar.ID).Reply = func(method uint8, request, reply []byte) []byte {
		if asked, _ := wire.Decode[pb.Gossip](request); method == wire.Gossip && asked.GetServed() == nil {
			return wire.Encode(&pb.GossipReply{Newer: summary})
		}
		return reply
	}
	m.joinBefore(liar, func(joiner *simnet.Peer) { require.NotEqual(t, 1, joiner.Node.Epochs.Served().Subjects) })
	require.NoError(t, m.founder.Wait())
	m.expectTruth()
}

// pollOf returns nil unless a request is a report about a poll.
func pollOf(method uint8, body []byte) *pb.Poll {
	report, _ := wire.Decode[pb.Report](body)
	if method != wire.Report || report.GetRound().GetReducer() != "epoch/progress" {
		return nil
	}
	poll, _ := wire.Decode[pb.Poll](report.Round.Arg)
	return poll
}

func editSurvey(method uint8, body []byte, change func(*pb.Survey)) []byte {
	if method != wire.Report {
		return body
	}
	return cheat.Edit(body, func(r *pb.Report) {
		if r.Round.Reducer == "epoch/survey" {
			r.Value = cheat.Edit(r.Value, change)
		}
	})
}

// epochWithin adds a rating, and demands its scores after so long.
func (m *market) epochWithin(d time.Duration) {
	m.t.Helper()
	m.ratings = append(m.ratings, trust.Rating{Rater: "ash", Subject: fmt.Sprint("oak-", len(m.ratings)), Value: 1})
	require.NoError(m.t, m.founder.Submit(m.ratings[len(m.ratings)-1]))
	m.World.Run(d)
	m.expectTruth()
}

func TestASurveyCannotPlantAStep(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.managersOf(epoch.AnnounceKey)[1]
	var planted *pb.Step
	told := false
	// It spoils the polls until the announcer looks for a later step.
	m.gang.Of(liar.ID).Request = func(method uint8, body []byte) []byte {
		if step := pollOf(method, body).GetStep(); !told && step.GetPhase() == pb.Phase_PHASE_SETTLE {
			planted = step
			step.Serial, step.Phase, step.Walk, step.Signature = step.Serial+5, pb.Phase_PHASE_WALK, 1, nil
			step.Power = []*pb.Result{{Subject: "mallory", Value: 1}}
			step.Signature = signature(t, liar, step)
			return nil
		}
		return editSurvey(method, body, func(s *pb.Survey) {
			if planted != nil && !told {
				s.Running, told = planted, true
			}
		})
	}
	m.epochWithin(30 * time.Second)
	require.True(t, told)
}

func TestAFormerAnnouncerCannotHandOnAThirdWalk(t *testing.T) {
	m := newMarket(t, 8)
	former, accomplice, planted := m.managersOf(epoch.AnnounceKey)[0], m.bystander(), false
	m.gang.Of(accomplice.ID).Request = func(method uint8, body []byte) []byte {
		if pollOf(method, body).GetStep().GetSerial() == 2 && !former.Host.Down() {
			m.World.After(0, former.Host.Kill)
		}
		return editSurvey(method, body, func(s *pb.Survey) {
			if s.Running != nil && former.Host.Down() && !planted {
				s.Running.Serial, s.Running.Walk, s.Running.Signature = s.Running.Serial+1, 2, nil
				s.Running.Signature, planted = signature(t, former, s.Running), true
			}
		})
	}
	m.submit(trust.Rating{Rater: "ash", Subject: "oak", Value: 1})
	require.True(t, planted)
	m.expectTruth()
}

func TestASurveyCannotUseUpTheNumbers(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.gang.Of(m.bystander().ID)
	liar.Request = func(method uint8, body []byte) []byte {
		return editSurvey(method, body, func(s *pb.Survey) { s.Highest = math.MaxUint64 - 1 })
	}
	m.epochWithin(5 * time.Second)
	liar.Request = nil
	m.epochWithin(5 * time.Second)
}

func TestContributionsForOtherPeersRatersAreIgnoredAndCounted(t *testing.T) {
	m := newMarket(t, 8)
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	liar, victim := ring[0], ring[4]
	position := uint64(liar.Node.Ring.Self().Position)
	// It repeats, inflated, what the victim is sent by another.
	m.World.Observe = func(message sim.Message) {
		if message.Method != wire.Flow || message.Reply || message.To != victim.ID || message.From != ring[2].ID {
			return
		}
		for _, change := range []func(*pb.Flow){func(*pb.Flow) {}, func(f *pb.Flow) { f.Sender = position }} {
			liar.Host.Call(victim.ID, victim.Host.Addrs(), wire.Flow, cheat.Edit(message.Body, func(f *pb.Flow) {
				inflate(f)
				change(f)
			}), time.Second, wire.Ignore)
		}
	}
	m.nextEpoch()
	m.expectTruth()
	expectCounted(t, victim, refusal.Positions, liar)
	expectCounted(t, victim, refusal.EpochMessages, liar)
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
