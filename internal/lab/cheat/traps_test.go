package cheat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/scorer"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestAuditCatchesTwoScorersThatMiscomputeAlike(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		m := newScoredMarket(t, smallRing, named)
		colluders := slices.DeleteFunc(m.scorers(), func(p *simnet.Peer) bool { return p == m.founder })[:2]
		for _, p := range colluders {
			miscompute(m.turn(p))
		}
		m.nextEpoch()
		m.World.Run(time.Second)
		require.NotEqual(t, m.truth().Digest, m.founder.Node.Epochs.Served().Digest)
		audit := m.audit()
		require.Equal(t, m.truth().Digest, audit.Recomputed)
		require.NotZero(t, audit.WrongSubjects)
		require.ElementsMatch(t, names(idsOf(colluders)), audit.AtFault, "the scorer that they outvoted is honest")

		amendment := charter.Amendment{Ban: idsOf(colluders)}
		if named {
			amendment.RemoveScorers = amendment.Ban
		}
		m.amend(amendment)
		m.expectTruth()
		for _, p := range m.Live() {
			require.Empty(t, culprits(p))
		}
		m.expectCleanAudit()
	})
}

func TestAScorerCannotFalsifyAnExplanationOrAnExport(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		m := newScoredMarket(t, smallRing, named)
		asker, subject := m.members()[0], m.truth().Top[0].Subject
		want := m.explanation(asker, subject)
		for seat, p := range m.scorers() {
			v := m.turn(p)
			passOffAsWhole(v, func(source uint64) bool { return source > scorer.CopySource })
			m.expectExport(asker)
			require.Equal(t, seat == 0, v.Acts > 0, "the first scorer is asked first")
			v.reform()
			v = m.turn(p)
			cheat.EditReplies(v.Env, wire.Explain, func(reply *pb.Influences) { reply.Largest[0].Rater = "mallory" })
			require.Equal(t, want, m.explanation(asker, subject))
			m.World.Run(100 * time.Millisecond)
			require.NotZero(t, v.Acts)
			v.reform()
		}
	})
}

func TestAJoinerDoesNotTakeOneNeighboursCheckpoint(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		m := newScoredMarket(t, smallRing, named)
		v := m.turn(m.scorers()[1])
		publishOwn(v)
		m.World.Run(time.Second)
		best := m.truth().Top[0]
		m.joinBefore(v.Peer, func(joiner *simnet.Peer) {
			require.Less(t, joiner.Node.Epochs.Served().Epoch, uint64(1<<30))
			require.NoError(t, joiner.Wait())
			got, err := joiner.Score(best.Subject)
			require.NoError(t, err)
			require.Equal(t, best, got.Top[0])
		})
	})
}

// A checkpoint's ID is so short that a proposer could find a false checkpoint with the ID of a true one.
// Here a witness is made to report the false one's ID, as it then would.
func TestAWitnessConfirmsTheWholeCheckpoint(t *testing.T) {
	m := newScoredMarket(t, smallRing, false)
	v, witness, victim := m.turn(m.scorers()[0]), m.gang.Of(m.scorers()[1].ID), m.members()[0]
	forged := v.forge(await(m, func(done func(*checkpoint.Epoch, error)) { v.withServed(func(e *checkpoint.Epoch) { done(e, nil) }) }))
	cheat.EditReplies(witness, wire.Latest, func(reply *pb.Latest) { reply.Id = forged.ID })
	request := &pb.Publish{Bulletin: forged.Bulletin(), Limit: uint64(victim.Node.Ring.Self().Position + 1), Sender: v.Node.Ring.Self().Encode()}
	_ = m.send(v.Peer, victim, wire.Publish, request) // which is acknowledged before it is judged
	m.World.Run(100 * time.Millisecond)
	require.NotZero(t, witness.Acts)
	m.expectTruth()
}

// The range's managers are lost, and with them a scorer. Of the two scorers that are left, one says that the range is empty.
func TestAScorerCannotPassOffAnEmptyCopyAsWhole(t *testing.T) {
	for liar := range 2 {
		m := newScoredMarket(t, 28, false)
		scorers, ranking := m.scorers(), m.truth()
		lost := m.managersOf(committee.Keys[2])[:3]
		keys := lost[0].Node.Ring.Owned()
		count := func(p *simnet.Peer) int { return p.Node.Replicas.Records().Size(keys).Items }
		want := count(lost[0])
		require.NotZero(t, want)
		// The founder would offer its own copies again.
		if !slices.Contains(lost, m.founder) {
			require.False(t, slices.Contains(scorers[:2], m.founder))
			m.founder.Destroy()
		}
		v := m.turn(scorers[liar])
		passOffAsWhole(v, func(source uint64) bool { return source == scorer.CopySource })
		for _, p := range lost {
			p.Destroy()
		}
		m.World.Run(30 * time.Second)
		require.NotZero(t, v.Acts)
		heir := m.managersOf(committee.Keys[2])[0]
		require.Equal(t, want, count(heir), "the range should have been refilled")
		// With the honest scorer gone too, the next epoch rests on the new scorer's copy.
		scorers[1-liar].Destroy()
		rating := m.sign(heir, heir.Node.Charter().Network, withdrawal(heir, "nobody"))
		require.NoError(t, m.send(heir, heir, wire.Pass, &pb.Pass{Records: rating}))
		before := heir.Node.Epochs.Served().Epoch
		require.NoError(t, heir.Wait())
		served := heir.Node.Epochs.Served()
		require.Greater(t, served.Epoch, before)
		require.Equal(t, ranking.Digest, served.Digest)
		require.True(t, served.Complete)
	}
}

// On scorers this slow, a new claim arrives before they have finished with the epoch that answered the last.
func TestEndlessClaimsToBeAheadHoldNoWait(t *testing.T) {
	m := newScoredMarket(t, smallRing, false)
	for _, p := range m.scorers() {
		p.Host.Slowdown = 400
	}
	v := m.turn(m.beforeFirstSeat())
	claimToBeAhead(v)
	v.every(100*time.Millisecond, func() {
		record := m.sign(v.Peer, m.network(), withdrawal(v.Peer, v.Host.Now().Format(time.StampMilli)))
		for _, p := range m.scorers() {
			v.tell(p, wire.Pass, wire.Encode(&pb.Pass{Records: record}))
		}
	})
	m.World.Run(time.Second)
	m.expectWait(m.founder)
	require.NotZero(t, v.Acts)
}

func TestAScorerHasOneProposalExaminedAtATime(t *testing.T) {
	m := newScoredMarket(t, smallRing, false)
	v := m.turn(m.scorers()[0])
	v.Unanswered = []uint8{wire.Open}
	victim, pulls := v.otherScorers()[0], 0
	m.World.Observe = func(message sim.Message) {
		if open, _ := wire.Decode[pb.Open](message.Body); message.Method == wire.Open && message.From == victim.ID && !message.Reply && open.GetSource() > scorer.CopySource {
			pulls++
		}
	}
	v.withServed(func(e *checkpoint.Epoch) {
		header := e.Header
		header.Epoch = make(committee.Committee, 3).NextFor(0, e.Epoch)
		for i := range 100 {
			header.Input[0] = byte(i)
			v.tell(victim, wire.Propose, wire.Encode(&pb.Proposal{Header: header.Message()}))
		}
	})
	m.epochWithin(promptly)
	require.Equal(t, 1, pulls)
}

// The cheat is on the way of one peer's lookups of one seat, while the two other seats change hands.
func TestAMemberThatSpoilsLookupsHidesNoNewScorers(t *testing.T) {
	m := newScoredMarket(t, largeRing, false)
	scorers, victim := m.scorers(), m.managersOf(committee.Keys[0])[4]
	var hop peer.ID
	m.World.Observe = func(message sim.Message) {
		if message.Method == wire.Lookup && !message.Reply && message.From == victim.ID && hop == "" {
			hop = message.To
		}
	}
	await(m, func(done func(chordadapter.Location, error)) {
		victim.Node.Ring.Lookup(committee.Keys[2], time.Second, done)
	})
	liar := m.gang.Of(hop)
	liar.Reply = func(method uint8, request, reply []byte) []byte {
		if lookup, _ := wire.Decode[pb.Lookup](request); method == wire.Lookup && chordadapter.Key(lookup.GetKey()) == committee.Keys[2] {
			return nil
		}
		return reply
	}
	scorers[0].Host.Kill()
	scorers[1].Host.Kill()
	require.NoError(t, m.Settle(time.Minute))
	m.epochWithin(byGossip)
	require.NotZero(t, liar.Acts)
}

// A wait needs an epoch above any that could still be published without its ratings. That may be
// further ahead than the other honest scorer allows in one step.
func TestAHoardedSignatureHoldsNoWait(t *testing.T) {
	m := newScoredMarket(t, smallRing, false)
	for range 3 {
		scorers, seat := m.scorers(), m.founder.Node.Epochs.Served().Epoch%3
		v := m.turn(scorers[seat])
		stall(v)
		v.proposeServedInput(1, scorers[(seat+2)%3])
		m.World.Run(100 * time.Millisecond)
		m.ratings = append(m.ratings, trust.Rating{Rater: "ash", Subject: fmt.Sprint("oak-", len(m.ratings)), Value: 1})
		require.NoError(t, m.founder.Submit(m.ratings[len(m.ratings)-1]))
		m.expectWait(m.members()[0])
		v.reform()
	}
}

func (m *market) expectWait(p *simnet.Peer) {
	m.t.Helper()
	await(m, func(done func(struct{}, error)) {
		p.Node.Epochs.Wait(10*time.Second, func(err error) { done(struct{}{}, err) })
	})
}

func TestARequestForSlicesWithManyRangesIsNotHeld(t *testing.T) {
	m := newMarket(t, 2)
	for ranges, held := range map[uint64]bool{1: true, 1000: false} {
		request := &pb.SliceQuery{Id: 7, WaitMs: 1000} // of an epoch that may be on its way
		for i := range ranges {
			request.Keys = append(request.Keys, 2*i, 2*i)
		}
		began := m.World.Elapsed()
		require.NoError(t, m.send(m.Peers[1], m.founder, wire.Slice, request))
		require.Equal(t, held, m.World.Elapsed()-began >= time.Second)
	}
}

// Anyone can add a signature to a published checkpoint, and contradict it. With enough keys that would push a real culprit off the list.
func TestOnlyScorersAreNamed(t *testing.T) {
	m := newScoredMarket(t, smallRing, false)
	for _, p := range []*simnet.Peer{m.members()[0], m.scorers()[0]} {
		v := m.turn(p)
		v.withServed(func(e *checkpoint.Epoch) {
			other := e.Checkpoint
			other.Total++
			evidence := &pb.Evidence{Served: e.Signed.With(v.sign(e.Checkpoint)).Message(), Other: v.sign(other).Message()}
			require.NoError(t, p.Node.Ring.Broadcast("powerring/evidence", wire.Encode(evidence)))
		})
	}
	m.World.Run(time.Second)
	require.Equal(t, idsOf(m.scorers()[:1]), culprits(m.founder))
}
