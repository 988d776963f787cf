package cheat_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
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
	m.expectCleanAuditAt(m.founder)
}

func (m *market) expectCleanAuditAt(auditor *simnet.Peer) {
	m.t.Helper()
	audit, err := auditor.Audit()
	require.NoError(m.t, err)
	want := m.truth()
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

func TestAuditNamesAManagerWhoseCopyIsFalse(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.bystander()
	m.gang.Of(liar.ID).AsManager()
	require.Zero(t, m.expectCulprit(liar, "copy").WrongSubjects)
}

func TestAuditVerifiesEverySignature(t *testing.T) {
	m := newMarket(t, 8)
	liar := m.scorers()[0] // which is asked first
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
		m.World.After(100*time.Millisecond, write)
	}
	write()
	epochs := map[uint64]bool{}
	for round := range 9 {
		if round%3 == 1 {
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
