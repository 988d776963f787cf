package cheat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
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

func (m *market) expectAnswer(asker *simnet.Peer, query epoch.Query, want []trust.Entry, lie string) {
	m.t.Helper()
	got, err := asker.Top(query)
	require.NoError(m.t, err)
	require.Equal(m.t, want, got.Top, "%s, %+v", lie, query)
	require.True(m.t, got.Complete, "%s, %+v", lie, query)
}

func TestTheTrueListOutlastsAPeerThatLiesInEveryTree(t *testing.T) {
	// The last ring is past the size at which every range is asked.
	for _, ring := range []struct{ peers, trees int }{{14, 3}, {14, 1}, {150, 3}} {
		m := newMarket(t, ring.peers, func(s *charter.Settings) { s.Trees = ring.trees })
		m.ratePeers()
		dead := m.Peers[ring.peers-1] // the best of them
		dead.Host.Kill()
		require.NoError(t, m.Settle(time.Minute))
		require.NoError(t, m.founder.Wait())
		top, live := m.truth().Top, m.liveTruth()
		crowd := []string{dead.ID.String(), live[len(live)-1].Subject}
		for i := range 16 {
			crowd = append(crowd, fmt.Sprint("invented-", i))
		}
		liar := m.managersOf(ranking.TreeKeys(3)[0])[0]
		askers := slices.DeleteFunc(m.Live(), func(p *simnet.Peer) bool { return p == liar })
		for _, c := range []struct {
			name  string
			lie   cheat.Lie
			forge bool
		}{
			{"drop", cheat.Drop, false}, {"drop and forge", cheat.Drop, true}, {"invent", cheat.Invent(crowd...), false},
			{"invent and forge", cheat.Invent(crowd...), true}, {"inflate", cheat.Inflate, false},
		} {
			m.gang.Of(liar.ID).InTrees(c.lie, c.forge)
			m.expectAnswer(askers[0], epoch.Query{Live: true, K: 5}, live[:5], c.name)
			m.expectAnswer(askers[0], epoch.Query{Fresh: true, K: 16}, top[:16], c.name)
			m.expectAnswer(askers[1], epoch.Query{All: true}, top, c.name)
			if c.name == "invent and forge" && ring.trees == 1 { // where no honest tree can answer first
				require.NotZero(t, askers[0].Node.Refused.Of(refusal.Entries).Times)
			}
			askers = askers[2:] // which have not yet learnt to leave the trees out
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

func TestLiesInTheTreesElectNobody(t *testing.T) {
	m := newMarket(t, 8, func(s *charter.Settings) { s.Trees = 1 })
	m.gang.Of(m.managersOf(ranking.TreeKeys(1)[0])[0].ID).InTrees(cheat.Invent("mallory"), true)
	m.nextEpoch()
	m.expectTruth()
}

func TestAPeerCannotRaiseItselfAmongTheLive(t *testing.T) {
	m := newMarket(t, 8)
	m.ratePeers()
	liar := m.Peers[1]
	m.gang.Of(liar.ID).InTrees(cheat.Inflate, false)
	m.gang.Of(liar.ID).AsManager(cheat.Inflate)
	live := m.liveTruth()
	m.expectAnswer(m.founder, epoch.Query{Live: true, K: 3}, live[:3], "inflate")
	m.expectAnswer(m.founder, epoch.Query{Live: true, All: true}, live, "inflate")
	expectCounted(t, m.founder, refusal.Entries, liar)

	var watched []trust.Ranking
	_, err := m.Peers[2].Node.Epochs.Watch(epoch.Query{Live: true, K: 3}, func(r trust.Ranking) { watched = append(watched, r) })
	require.NoError(t, err)
	m.World.Run(10 * time.Second)
	require.Len(t, watched, 1)
	require.Equal(t, live[:3], watched[0].Top)
}

func TestTheManagersThatAnswerDecideByMajority(t *testing.T) {
	for name, c := range map[string]struct {
		lying, down int
		complete    bool
	}{"outvoted": {1, 0, true}, "a lone one": {0, 2, true}, "a tie": {1, 1, false}} {
		m := newMarket(t, 10)
		top := m.truth().Top
		subject := top[len(top)-1] // not among those that come with the summary
		managers := m.managersOf(chordadapter.KeyOf(subject.Subject))
		require.NotSame(t, m.founder, managers[0])
		if c.lying > 0 {
			m.gang.Of(managers[0].ID).AsManager(func(results []*pb.Result) []*pb.Result {
				return slices.DeleteFunc(results, func(r *pb.Result) bool { return r.Subject == subject.Subject })
			})
		}
		for _, p := range managers[3-c.down : 3] {
			p.Host.Pause()
		}
		var got trust.Ranking
		managers[5].Node.Epochs.Top(epoch.Query{All: true, Fresh: true}, 1500*time.Millisecond, func(r trust.Ranking) { got = r })
		m.World.Run(1500 * time.Millisecond)
		require.Equal(t, c.complete, got.Complete, name)
		if c.complete {
			require.Equal(t, top, got.Top, name)
			one, err := managers[6].Score(subject.Subject)
			require.NoError(t, err)
			require.Equal(t, subject.Score, one.Top[0].Score)
		}
	}
}

func TestARefutedManagerNoLongerMakesATie(t *testing.T) {
	m := newMarket(t, 10)
	ring := m.managersOf(m.bystander().Node.Ring.Self().Position)
	m.gang.Of(ring[0].ID).AsManager(cheat.Inflate)
	query := epoch.Query{All: true, Fresh: true}
	m.expectAnswer(ring[5], query, m.truth().Top, "outvoted")
	m.World.Run(100 * time.Millisecond)
	expectCounted(t, ring[5], refusal.Entries, ring[0])
	ring[1].Host.Pause()
	began := m.World.Elapsed()
	m.expectAnswer(ring[5], query, m.truth().Top, "left out")
	require.Less(t, m.World.Elapsed()-began, 1500*time.Millisecond, "it should not take a repair of the ring")
}
