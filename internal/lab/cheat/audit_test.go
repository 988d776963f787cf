package cheat_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func (m *market) audit() trust.Audit {
	m.t.Helper()
	audit, err := m.founder.Audit()
	require.NoError(m.t, err)
	return audit
}

func (m *market) expectCleanAudit() {
	m.t.Helper()
	audit, want := m.audit(), m.truth()
	require.Empty(m.t, audit.Mismatches)
	require.True(m.t, audit.OK)
	require.Equal(m.t, []string{want.Digest, want.Digest}, []string{audit.Digest, audit.Recomputed})
	require.Equal(m.t, []int{want.Ratings, want.Subjects}, []int{audit.Ratings, audit.Subjects})
}

// expectCulprit demands that the audit names one peer alone, and that banning it mends the scores.
func (m *market) expectCulprit(liar *simnet.Peer, cause string) trust.Audit {
	m.t.Helper()
	audit := m.audit()
	require.False(m.t, audit.OK)
	require.Equal(m.t, []string{liar.ID.String()}, audit.AtFault, "%+v", audit.Mismatches)
	var causes string
	for _, mismatch := range audit.Mismatches {
		require.Equal(m.t, liar.ID.String(), mismatch.Manager)
		causes += mismatch.Cause
	}
	require.Contains(m.t, causes, cause)
	m.amend(charter.Amendment{Ban: []peer.ID{liar.ID}})
	m.expectTruth()
	m.expectCleanAudit()
	return audit
}

func anchored(seats int) func(*charter.Settings) {
	return func(s *charter.Settings) {
		s.Params.PowerNodes, s.Params.Anchors = seats, []trust.Anchor{{Name: "ash", Weight: 1}}
	}
}

func TestAuditNamesAnOwnerThatInflatesASubject(t *testing.T) {
	// With seats the lie is in the election, and the published walk only builds on it.
	for _, seats := range []int{0, 16} {
		m := newMarket(t, 8, anchored(seats))
		liar := m.bystander()
		mallory := nameAt(liar, "mallory")
		m.submit(trust.Rating{Rater: "ash", Subject: m.ratings[0].Rater, Value: 1}, trust.Rating{Rater: mallory, Subject: m.ratings[1].Rater, Value: 1})
		cheat.Miscompute(liar.Node, func(p *trust.Params) { p.Anchors = append(p.Anchors, trust.Anchor{Name: mallory, Weight: 1}) })
		m.nextEpoch()
		audit := m.expectCulprit(liar, "do not follow")
		require.True(t, slices.ContainsFunc(audit.Mismatches, func(f trust.Mismatch) bool { return f.Subject == mallory }))
		require.Greater(t, audit.WrongSubjects, 20, "others have built on it")
	}
}

func TestAuditNamesAPeerThatSendsFalseAmounts(t *testing.T) {
	for peers, relayed := range map[int]bool{8: false, 48: true} {
		m := newMarket(t, peers)
		liar := m.bystander()
		cheat.Miscompute(liar.Node, func(p *trust.Params) { p.Alpha = 0.05 })
		m.nextEpoch()
		if !relayed {
			m.expectCulprit(liar, "other amounts")
			continue
		}
		audit := m.audit()
		require.NotEmpty(t, audit.Mismatches)
		for _, mismatch := range audit.Mismatches {
			require.Equal(t, liar.ID.String(), mismatch.Manager)
			require.False(t, mismatch.Certain, "a relay could have changed the amounts")
		}
	}
}

func TestAuditLeavesOneWordAgainstAnotherOpen(t *testing.T) {
	m := newMarket(t, 8, anchored(0)) // in which no other rater has any trust
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	liar, receiver := ring[0], ring[3]
	rater := nameAt(liar, "rater")
	m.amend(charter.Amendment{Anchors: []trust.Anchor{{Name: rater, Weight: 1}}, ClearAnchors: true})
	cheat.Miscompute(liar.Node, func(p *trust.Params) { p.Alpha = 0.05 })
	m.submit(trust.Rating{Rater: rater, Subject: nameAt(receiver, "subject"), Value: 1})
	audit := m.audit()
	require.False(t, audit.OK)
	require.Empty(t, audit.AtFault)
	require.Len(t, audit.Mismatches, 1)
	require.Equal(t, []string{liar.ID.String(), receiver.ID.String()}, []string{audit.Mismatches[0].Manager, audit.Mismatches[0].Witness})
}

func TestAuditNamesAnAnnouncerThatPublishesAFalseResult(t *testing.T) {
	for cause, change := range map[string]func(*pb.Summary){
		"other first entries": func(s *pb.Summary) { s.Top[0].Subject = "mallory" },
		"other power nodes":   func(s *pb.Summary) { s.Power[0] = "mallory" },
	} {
		m := newMarket(t, 8)
		liar := m.managersOf(epoch.AnnounceKey)[0]
		m.gang.Of(liar.ID).Request = func(method uint8, body []byte) []byte {
			if method != wire.Broadcast {
				return body
			}
			return cheat.Edit(body, func(b *pb.Broadcast) {
				if b.Topic == publishTopic {
					b.Payload = cheat.Edit(b.Payload, func(s *pb.Summary) {
						change(s)
						s.Signature = nil
						s.Signature = signature(t, liar, s)
					})
				}
			})
		}
		m.nextEpoch()
		m.expectCulprit(liar, cause)
	}
}

func TestAuditNamesAManagerWhoseCopyIsFalse(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.bystander()
	m.gang.Of(liar.ID).AsManager(cheat.Inflate)
	require.Zero(t, m.expectCulprit(liar, "copy").WrongSubjects)
}

func TestAuditVerifiesEverySignature(t *testing.T) {
	m := newMarket(t, 3) // so the auditor has the true records itself
	liar := m.Peers[1]
	m.gang.Of(liar.ID).Reply = func(method uint8, _, reply []byte) []byte {
		if method != wire.Fetch {
			return reply
		}
		return cheat.Edit(reply, func(r *pb.FetchReply) {
			r.Records[0] = cheat.Edit(r.Records[0], func(s *pb.SignedRecord) { s.Signature[0] ^= 1 })
		})
	}
	m.expectCulprit(liar, "signature")
}

func TestAuditPassesWhileWritesAndChurnGoOn(t *testing.T) {
	m := newMarket(t, 8)
	m.World.Delay = 5 * time.Millisecond
	var write func()
	writes := 0
	write = func() {
		writes++ // each replaces a record that the served epoch has scored
		m.founder.Node.Submit([]trust.Rating{{Rater: "ash", Subject: "oak", Value: float64(writes%2*2 - 1)}}, 0, time.Minute, func(node.Receipt, error) {})
		m.World.After(50*time.Millisecond, write)
	}
	write()
	epochs := map[uint64]bool{}
	for round := range 30 {
		if round%10 == 5 {
			m.Live()[1].Host.Kill()
			invite := m.founder.Node.Invite()
			m.Join(&invite)
		}
		audit := m.audit()
		require.Empty(t, audit.Mismatches)
		require.Equal(t, audit.Digest, audit.Recomputed)
		epochs[audit.Epoch] = true
		m.World.Run(700 * time.Millisecond)
	}
	require.Greater(t, len(epochs), 3)
}

func TestAuditAndExplanationsOutliveARestartOfAllPeers(t *testing.T) {
	m := newMarket(t, 5)
	for _, p := range m.Peers {
		p.Host.Kill()
	}
	for _, p := range m.Peers {
		p.Restart()
	}
	require.NoError(t, m.Settle(time.Minute))
	m.expectCleanAudit()
	ranking, _, err := m.founder.Explain(m.truth().Top[0].Subject)
	require.NoError(t, err)
	require.True(t, ranking.Complete)
}
