package cheat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
	"github.com/powerring/powerring/trust"
)

// ratePeers gives every peer a score of its own.
func (m *market) ratePeers() {
	var ratings []trust.Rating
	for i, p := range m.Peers {
		ratings = append(ratings, trust.Rating{Rater: m.truth().Top[0].Subject, Subject: p.ID.String(), Value: float64(1 + i)})
	}
	m.submit(ratings...)
}

func (m *market) liveTruth() (entries []trust.Entry) {
	for _, e := range m.truth().Top {
		if i := slices.IndexFunc(m.Live(), func(p *simnet.Peer) bool { return p.ID.String() == e.Subject }); i >= 0 {
			e.Rank, e.Addrs = len(entries)+1, m.Live()[i].Host.Addrs()
			entries = append(entries, e)
		}
	}
	return entries
}

func (m *market) powerTruth() []trust.Entry {
	return slices.DeleteFunc(m.truth().Top, func(e trust.Entry) bool { return !e.Power })
}

func (m *market) expectAnswer(asker *simnet.Peer, query epoch.Query, want []trust.Entry, lie string) {
	m.t.Helper()
	got, err := asker.Top(query)
	require.NoError(m.t, err)
	require.Equal(m.t, want, got.Top, "%s, %+v", lie, query)
	require.True(m.t, got.Complete, "%s, %+v", lie, query)
}

func TestTheTrueListOutlastsAPeerThatLiesInEveryTree(t *testing.T) {
	// The last ring is past the size at which every member is called for the live ranking.
	for _, ring := range []struct{ peers, trees int }{{14, 1}, {120, 3}} {
		m := newMarket(t, ring.peers, func(s *charter.Settings) { s.Trees = ring.trees })
		m.ratePeers()
		dead := m.Peers[ring.peers-1] // the best of them
		dead.Host.Kill()
		require.NoError(t, m.Settle(time.Minute))
		// Any peer can hide itself, so the liar must not be among the best.
		liar := m.managersOf(ranking.TreeKeys(3)[0])[0]
		m.submit(trust.Rating{Rater: m.truth().Top[0].Subject, Subject: liar.ID.String(), Value: -10})
		top, live := m.truth().Top, m.liveTruth()
		crowd := []string{dead.ID.String(), live[len(live)-1].Subject}
		for i := range 16 {
			crowd = append(crowd, fmt.Sprint("invented-", i))
		}
		askers := slices.DeleteFunc(m.Live(), func(p *simnet.Peer) bool { return p == liar })
		for _, c := range []struct {
			name  string
			lie   cheat.Lie
			forge bool
		}{
			{"drop", cheat.Drop, false}, {"drop and forge", cheat.Drop, true}, {"invent", cheat.Invent(crowd...), false},
			{"invent and forge", cheat.Invent(crowd...), true}, {"inflate", cheat.Inflate, false}, {"alter", cheat.Alter, false},
		} {
			m.gang.Of(liar.ID).InTrees(c.lie, c.forge)
			m.expectAnswer(askers[0], epoch.Query{Live: true, K: 5}, live[:5], c.name)
			for range 12 { // a query starts with any one tree, and the liar is the root of the first
				m.expectAnswer(askers[0], epoch.Query{Fresh: true, K: 16}, top[:16], c.name)
			}
			require.NotZero(t, m.gang.Of(liar.ID).Acts, c.name)
			m.gang.Of(liar.ID).Reform()
			if c.name == "alter" && ring.trees == 1 { // where no honest tree can answer first
				require.NotZero(t, askers[0].Node.Refused.Of(refusal.Entries).Times)
			}
		}
		m.gang.Of(liar.ID).Reply = func(method uint8, _, reply []byte) []byte {
			if method != wire.Collect {
				return reply
			}
			unreadable := &pb.TopList{Best: []*pb.Candidate{{Subject: "mallory", Score: 1 << 60, Detail: []byte{0xff}}}}
			return wire.Encode(&pb.CollectReply{Value: wire.Encode(unreadable)})
		}
		m.expectAnswer(askers[0], epoch.Query{Fresh: true, K: 16}, top[:16], "spoil")
	}
}

func TestAPeerCannotRaiseItselfAmongTheLive(t *testing.T) {
	m := newMarket(t, 8)
	m.ratePeers()
	liar := m.Peers[1]
	m.gang.Of(liar.ID).InTrees(cheat.Inflate, false)
	m.gang.Of(liar.ID).AsManager()
	live := m.liveTruth()
	m.expectAnswer(m.founder, epoch.Query{Live: true, K: 3}, live[:3], "inflate")
	m.expectAnswer(m.founder, epoch.Query{Live: true, All: true}, live, "inflate")
	require.NotZero(t, m.gang.Of(liar.ID).Acts)

	var watched []trust.Ranking
	_, err := m.Peers[2].Node.Epochs.Watch(epoch.Query{Live: true, K: 3}, func(r trust.Ranking) { watched = append(watched, r) })
	require.NoError(t, err)
	m.World.Run(10 * time.Second)
	require.Len(t, watched, 1)
	require.Equal(t, live[:3], watched[0].Top)
}
