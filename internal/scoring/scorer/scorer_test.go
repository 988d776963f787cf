package scorer_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/query"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestAnIdleRingMakesNoEpochNotEvenForAWaitOrANewScorer(t *testing.T) {
	r := scenario.New(t, 5, 5)
	proposals := r.Count(wire.Propose)
	r.World.Run(time.Minute)
	scorers, others := r.Roles()
	r.Wait(others[0])
	scorers[2].Host.Kill()
	r.Repair()
	r.World.Run(20 * time.Second)
	r.Wait(others[0])
	require.Zero(t, *proposals)
}

func TestAmendmentsNameChangeAndUnnameTheScorers(t *testing.T) {
	r := scenario.New(t, 7, 5)
	unnamed, others := r.Roles()
	for _, step := range []struct {
		amendment charter.Amendment
		want      []*simnet.Peer
	}{
		{charter.Amendment{Scorers: scenario.IDs(others[:3]...)}, others[:3]},
		{charter.Amendment{Scorers: scenario.IDs(others[3]), RemoveScorers: scenario.IDs(others[:2]...)}, others[2:]},
		{charter.Amendment{RemoveScorers: scenario.IDs(others[2])}, others[3:]},
		{charter.Amendment{RemoveScorers: scenario.IDs(others[3])}, unnamed},
	} {
		r.Amend(step.amendment)
		r.Rate(r.Peers[1], 1)
		r.UntilServed(5*time.Second, r.Peers...)
		for _, p := range r.Peers {
			require.ElementsMatch(t, scenario.IDs(step.want...), p.Node.Epochs.Scorers())
		}
		require.Subset(t, scenario.IDs(step.want...), signers(r))
	}
}

// signers lists those of the founder's epoch.
func signers(r *scenario.Ring) (ids []peer.ID) {
	r.Founder.Node.Epochs.Prove("subject-0", time.Second, func(s query.Standing, err error) {
		if err == nil {
			ids = s.Epoch.Signed.Signers
		}
	})
	r.Until(time.Second, "a proof comes", func() bool { return ids != nil })
	return ids
}

// ask sends a peer a request from outside the protocol, and returns the reply.
func ask[T any, P wire.Message[T]](r *scenario.Ring, from, to *simnet.Peer, method uint8, request proto.Message) (reply P, err error) {
	done := false
	from.Host.Call(to.ID, to.Host.Addrs(), method, wire.Encode(request), time.Minute, wire.Reply(func(m P, e error) { reply, err, done = m, e, true }))
	r.Until(time.Minute, "the peer answers", func() bool { return done })
	return reply, err
}

func TestAScorerIsIdleThenCatchingUpThenReadyThenIdle(t *testing.T) {
	r := scenario.New(t, 6, 5)
	_, others := r.Roles()
	p := others[2]
	progress := func() (*pb.AwaitReply, error) { return ask[pb.AwaitReply](r, r.Founder, p, wire.Await, &pb.Await{}) }
	_, err := progress()
	require.ErrorContains(t, err, "not a scorer")

	r.World.Delay = 20 * time.Millisecond
	r.Founder.Node.Amend(charter.Amendment{Scorers: scenario.IDs(p)}, func(err error) { require.NoError(t, err) })
	r.Until(time.Second, "the peer takes its seat", p.Node.Epochs.CatchingUp)
	reply, err := progress()
	require.NoError(t, err)
	require.Equal(t, pb.Cause_CAUSE_CATCHING_UP, reply.Cause)
	r.Until(5*time.Second, "the scorer is ready", func() bool {
		_, running := p.Node.Epochs.Running()
		require.False(t, running && p.Node.Epochs.CatchingUp())
		return running
	})
	r.Wait(r.Founder)
	require.Equal(t, scenario.IDs(p), signers(r))

	r.Amend(charter.Amendment{RemoveScorers: scenario.IDs(p)})
	_, err = progress()
	require.ErrorContains(t, err, "not a scorer")
}

func TestANewScorerDoesNotTakeItsCatchingUpForAnImport(t *testing.T) {
	r := scenario.New(t, 12, 5)
	var ratings []trust.Rating
	for i := range 2000 {
		ratings = append(ratings, trust.Rating{Rater: fmt.Sprint("rater ", i/200), Subject: "bob", Ref: fmt.Sprintf("%0250d", i)})
	}
	require.NoError(t, r.Founder.Submit(ratings...))
	r.Wait(r.Founder)
	r.World.Delay = 20 * time.Millisecond

	scorers, others := r.Roles()
	for _, p := range scorers {
		p.Host.Kill()
	}
	others[0].Node.Submit([]trust.Rating{{Rater: "ann", Subject: "bob", Value: 1}}, 0, time.Minute, func(node.Receipt, error) {})
	seated := map[peer.ID]bool{}
	var first *simnet.Peer
	r.Until(time.Minute, "a new scorer is ready", func() bool {
		return slices.ContainsFunc(others, func(p *simnet.Peer) bool {
			first = p
			seated[p.ID] = seated[p.ID] || p.Node.Epochs.CatchingUp()
			return seated[p.ID] && !p.Node.Epochs.CatchingUp()
		})
	})
	r.Until(500*time.Millisecond, "it proposes", func() bool {
		_, running := first.Node.Epochs.Running()
		return running
	})
}

func TestAWaitIsComparingThenScoringThenSpreading(t *testing.T) {
	r := scenario.New(t, 6, 5)
	scorer, frozen := r.Peers[1], r.Peers[2]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer), EpochInterval: new(time.Hour)})
	r.Rate(r.Founder, 1)
	before := scenario.Epoch(scorer)
	await := func(waitMs uint32, charter uint64) *pb.AwaitReply {
		reply, err := ask[pb.AwaitReply](r, r.Founder, scorer, wire.Await, &pb.Await{Nonce: 1 + charter, WaitMs: waitMs, Charter: charter})
		require.NoError(t, err)
		return reply
	}
	require.Equal(t, pb.Cause_CAUSE_COMPARING, await(0, 0).Cause)

	r.Until(time.Second, "the ticket hurries an epoch", func() bool { return scenario.Epoch(scorer) > before })
	frozen.Host.Pause()
	spreading := await(100, 0)
	require.False(t, spreading.Done, "a peer has not confirmed the broadcast")
	require.Greater(t, spreading.Epoch, before)
	frozen.Host.Resume()
	require.True(t, await(100, 0).Done)

	scoring := await(2000, r.Founder.Node.Charter().Stamp+1)
	require.False(t, scoring.Done, "the scorer lacks the asker's charter")
	require.Equal(t, pb.Cause_CAUSE_COMPUTING, scoring.Cause)
}

func TestAScorerRestartsWithoutFetchingItsRecordsAgain(t *testing.T) {
	r := scenario.New(t, 8, 5)
	scorer := r.Peers[7]
	r.Amend(charter.Amendment{Scorers: scenario.IDs(scorer)})
	for _, p := range r.Peers {
		r.Rate(p, 1)
	}
	r.Wait(r.Founder)
	served, records := scenario.Epoch(scorer), 0
	r.World.Observe = func(m sim.Message) {
		if m.To == scorer.ID && m.Reply && m.Method != wire.Slice && m.Method != wire.Latest {
			records += bytes.Count(m.Body, []byte("subject-"))
		}
	}
	scorer.Host.Crash()
	scorer.Restart()
	r.Repair()
	r.Wait(scorer)
	require.Zero(t, records)
	require.Equal(t, served, scenario.Epoch(scorer))

	scorer.Host.Crash()
	scorer.Disk = &store.Memory{}
	scorer.Restart()
	r.Repair()
	r.Wait(scorer)
	require.GreaterOrEqual(t, records, 13, "with no disk it does fetch them")
}

func TestTheOthersPassOverAFrozenScorerInEverySeat(t *testing.T) {
	r := scenario.New(t, 5, 5)
	scorers, others := r.Roles()
	for _, frozen := range scorers {
		frozen.Host.Pause()
		awake := slices.DeleteFunc(r.Live(), func(p *simnet.Peer) bool { return p == frozen })
		r.Rate(others[0], 1)
		r.UntilServed(2*time.Second, awake...)
		frozen.Host.Resume()
		r.Repair()
		r.UntilServed(10*time.Second, r.Peers...)
		require.Empty(t, others[0].Node.Epochs.Culprits())
	}
}

func TestAnEpochComesWhateverStageAllScorersCrashIn(t *testing.T) {
	r := scenario.New(t, 5, 5)
	r.Amend(charter.Amendment{Scorers: scenario.IDs(r.Peers[1:4]...)})
	for _, method := range []uint8{wire.Pass, wire.Propose, wire.Vote, wire.Publish} {
		sent := r.Count(method)
		r.Rate(r.Founder, 1)
		r.Until(5*time.Second, "the message is sent", func() bool { return *sent > 0 })
		for _, p := range r.Peers[1:4] {
			p.Host.Crash()
			p.Restart()
		}
		r.Repair()
		r.UntilServed(15*time.Second, r.Peers...)
		for _, p := range r.Peers {
			require.Empty(t, p.Node.Epochs.Culprits())
		}
	}
}

func TestAScorerThatWasReplacedWhileDownFollowsAndCanBeNamedAgain(t *testing.T) {
	r := scenario.New(t, 5, 5)
	former, present := scenario.IDs(r.Peers[1]), scenario.IDs(r.Peers[2])
	r.Amend(charter.Amendment{Scorers: former})
	r.Peers[1].Host.Kill()
	r.Repair()
	r.Rate(r.Founder, 1)
	r.Amend(charter.Amendment{Scorers: present, RemoveScorers: former})
	r.Peers[1].Restart()
	r.Repair()
	r.UntilServed(15*time.Second, r.Peers...)
	r.Amend(charter.Amendment{Scorers: former, RemoveScorers: present})
	require.Equal(t, former, signers(r))
}

// The proposer may be the only one that wants an epoch, and have signed all the numbers that the others would allow it.
func TestAProposalThatIsTooFarAheadCallsForAnEpoch(t *testing.T) {
	r := scenario.New(t, 5, 5)
	scorers, _ := r.Roles()
	recent := r.Founder.Node.Epochs.Recent()
	header := recent[len(recent)-1].Header
	served := header.Epoch
	header.Epoch += 9
	seat := r.Founder.Node.Epochs.Scorers()[header.Epoch%3]
	proposer := slices.IndexFunc(scorers, func(p *simnet.Peer) bool { return p.ID == seat })
	reply, err := ask[pb.ProposalReply](r, scorers[proposer], scorers[(proposer+1)%3], wire.Propose, &pb.Proposal{Header: header.Message()})
	require.NoError(t, err)
	require.Equal(t, pb.Objection_OBJECTION_NUMBER_JUMPS, reply.Objection)
	r.World.Run(time.Minute)
	require.Greater(t, r.Founder.Node.Epochs.Served().Epoch, served)
	require.LessOrEqual(t, r.Founder.Node.Epochs.Served().Epoch, served+3)
}
