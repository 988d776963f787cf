package cheat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// market is a simulated ring that has scored some ratings. All its peers but
// the founder can turn into cheats.
type market struct {
	*simnet.Net
	t       testing.TB
	gang    cheat.Gang
	founder *simnet.Peer
	ratings []trust.Rating
}

func newMarket(t testing.TB, peers int, changes ...func(*charter.Settings)) *market {
	t.Helper()
	settings := charter.DefaultSettings()
	for _, change := range changes {
		change(&settings)
	}
	net, err := simnet.Found(1, settings)
	require.NoError(t, err)
	net.FailFast(t.Log)
	m := &market{Net: net, t: t, founder: net.Peers[0]}
	net.Wrap = m.gang.Wrap
	require.NoError(t, net.Grow(peers-1))
	m.submit(sample.Generate(1, 120, 150).Ratings...)
	return m
}

func (m *market) submit(ratings ...trust.Rating) {
	m.t.Helper()
	m.ratings = append(m.ratings, ratings...)
	require.NoError(m.t, m.founder.Submit(ratings...))
	require.NoError(m.t, m.founder.Wait())
}

// nextEpoch adds a rating, and waits for its scores.
func (m *market) nextEpoch() {
	m.t.Helper()
	m.submit(trust.Rating{Rater: "ash", Subject: fmt.Sprint("elm-", len(m.ratings)), Value: 1})
}

// epochWithin adds a rating, and demands its scores after so long.
func (m *market) epochWithin(d time.Duration) {
	m.t.Helper()
	m.ratings = append(m.ratings, trust.Rating{Rater: "ash", Subject: fmt.Sprint("oak-", len(m.ratings)), Value: 1})
	require.NoError(m.t, m.founder.Submit(m.ratings[len(m.ratings)-1]))
	m.World.Run(d)
	m.expectTruth()
}

func (m *market) amend(a charter.Amendment) {
	m.t.Helper()
	require.NoError(m.t, m.founder.Amend(a))
	m.World.Run(100 * time.Millisecond)
	require.NoError(m.t, m.Settle(time.Minute))
	require.NoError(m.t, m.founder.Wait())
}

// truth is one machine's ranking under the founder's charter.
func (m *market) truth() trust.Ranking {
	m.t.Helper()
	ranking, err := trust.Rank(m.ratings, m.founder.Node.Charter().Params)
	require.NoError(m.t, err)
	return ranking
}

func (m *market) expectTruth() {
	m.t.Helper()
	want := m.truth()
	for _, p := range m.Live() {
		got, err := p.Top(epoch.Query{K: 16})
		require.NoError(m.t, err)
		require.True(m.t, got.Complete)
		require.Equal(m.t, want.Digest, got.Digest)
		require.Equal(m.t, want.Top[:16], got.Top)
	}
}

// managersOf lists the live peers clockwise from a key's owner.
func (m *market) managersOf(key chordadapter.Key) []*simnet.Peer {
	ring := m.ByPosition()
	owner := slices.IndexFunc(ring, func(p *simnet.Peer) bool { return p.Node.Ring.Owned().Contains(key) })
	return slices.Concat(ring[owner:], ring[:owner])
}

// bystander is neither the founder nor a scorer.
func (m *market) bystander() *simnet.Peer {
	return slices.DeleteFunc(m.managersOf(committee.Keys[0]), func(p *simnet.Peer) bool {
		return p == m.founder || slices.Contains(p.Node.Epochs.Scorers(), p.ID)
	})[0]
}

// scorers lists them by seat.
func (m *market) scorers() (seats []*simnet.Peer) {
	for _, id := range m.founder.Node.Epochs.Scorers() {
		seats = append(seats, m.Peers[slices.IndexFunc(m.Peers, func(p *simnet.Peer) bool { return p.ID == id })])
	}
	return seats
}

// joinBefore adds peers, and checks each, until one has the given peer as its successor.
func (m *market) joinBefore(successor *simnet.Peer, check func(joiner *simnet.Peer)) {
	m.t.Helper()
	for range 20 {
		require.NoError(m.t, m.Grow(1))
		joiner := m.Peers[len(m.Peers)-1]
		if check(joiner); joiner.Node.Ring.Successors()[0].ID == successor.ID {
			return
		}
	}
	m.t.Fatal("no peer joined there")
}

// nameAt makes up a name that a peer owns.
func nameAt(p *simnet.Peer, prefix string) string {
	for i := 0; ; i++ {
		if name := fmt.Sprint(prefix, "-", i); p.Node.Ring.Owned().Contains(chordadapter.KeyOf(name)) {
			return name
		}
	}
}

// send makes a call past the sender's own code, and returns any refusal.
func (m *market) send(from, to *simnet.Peer, method uint8, message proto.Message) (verdict error) {
	m.t.Helper()
	answered := false
	from.Host.Call(to.ID, to.Host.Addrs(), method, wire.Encode(message), time.Minute, func(reply []byte, err error) {
		verdict, answered = wire.Verdict(reply, err), true
	})
	require.True(m.t, m.World.RunUntil(2*time.Minute, func() bool { return answered }))
	return verdict
}

func expectCounted(t testing.TB, at *simnet.Peer, kind refusal.Kind, sender *simnet.Peer) {
	t.Helper()
	require.Equal(t, sender.ID, at.Node.Refused.Of(kind).Last, "%s should be counted", kind)
}
