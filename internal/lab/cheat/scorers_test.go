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
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

const (
	smallRing = 7
	// largeRing is too large for a peer to know every member, so checkpoints are relayed and scorers looked up.
	largeRing = 44
	// promptly bounds the time from a rating to its scores on every honest peer.
	promptly = 3 * time.Second
	// byGossip is the same for peers that a broadcast has missed.
	byGossip = 8 * time.Second
)

// newScoredMarket is a market in which any peer can turn, the founder too. Named scorers hold none of the seats that the ring would give.
func newScoredMarket(t testing.TB, peers int, named bool) *market {
	t.Helper()
	m := newMarket(t, peers)
	m.founder.Host.Kill()
	m.founder.Restart()
	require.NoError(t, m.Settle(time.Minute))
	require.NoError(t, m.founder.Wait())
	if named {
		// They stand apart, so that their death does not also take all managers of a range.
		others := m.members()
		ring := slices.DeleteFunc(m.ByPosition(), func(p *simnet.Peer) bool { return !slices.Contains(others, p) })
		m.amend(charter.Amendment{Scorers: []peer.ID{ring[0].ID, ring[len(ring)/3].ID, ring[2*len(ring)/3].ID}})
	}
	return m
}

// members lists the peers that are neither scorers nor the founder, oldest first.
func (m *market) members() []*simnet.Peer {
	scorers := m.scorers()
	return slices.DeleteFunc(m.Live(), func(p *simnet.Peer) bool { return p == m.founder || slices.Contains(scorers, p) })
}

// relay is the member to which the first scorer leaves the largest share of a broadcast.
func (m *market) relay() *simnet.Peer {
	ring, members := m.scorers()[0].Node.Ring, m.members()
	var relay *simnet.Peer
	var largest chordadapter.Key
	for child, limit := range ring.Split(ring.Self().Position) {
		if i := slices.Index(idsOf(members), child.ID); i >= 0 && limit-child.Position > largest {
			relay = members[i]
			largest = limit - child.Position
		}
	}
	return relay
}

// beforeFirstSeat is a member that is high up in the first tree.
func (m *market) beforeFirstSeat() *simnet.Peer {
	ring, members := m.managersOf(committee.Keys[0]), m.members()
	slices.Reverse(ring)
	return ring[slices.IndexFunc(ring, func(p *simnet.Peer) bool { return slices.Contains(members, p) })]
}

func eachKindOfScorers(t *testing.T, test func(t *testing.T, named bool)) {
	t.Run("unnamed", func(t *testing.T) { test(t, false) })
	t.Run("named", func(t *testing.T) { test(t, true) })
}

// way is one way to cheat.
type way struct {
	name  string
	start func(*villain)
	// anyMember is set if the cheat needs no seat, and anyRelay if it then needs a large ring.
	anyMember, anyRelay bool
	// named is set if the cheat signs something that convicts it.
	named bool
	// leaps is set if the cheat may raise the numbers, as a peer that was cut off does.
	leaps bool
	// missed is set if the cheat can keep a broadcast from some peers of a large ring.
	missed bool
}

func inTrees(lie cheat.Lie) func(*villain) { return func(v *villain) { v.InTrees(lie, true) } }

var ways = []way{
	{name: "censors", start: censor, anyMember: true},
	{name: "stalls", start: stall, anyMember: true, missed: true},
	{name: "stalls its input", start: stallInput},
	{name: "jumps the number", start: jumpTheNumber},
	{name: "jumps the time", start: jumpTheTime},
	{name: "hoards a signature", start: hoard, missed: true},
	{name: "splits the scorers", start: split, anyMember: true},
	{name: "swallows checkpoints", start: swallow, anyRelay: true, missed: true},
	{name: "publishes to the scorers only", start: publishToScorersOnly, missed: true},
	{name: "gives false slices", start: giveFalseSlices, anyMember: true},
	{name: "gives no slices", start: giveNoSlices, anyMember: true},
	{name: "drops entries", start: inTrees(cheat.Drop), anyMember: true},
	{name: "alters entries", start: inTrees(cheat.Alter), anyMember: true},
	{name: "lies in waits", start: lieInWaits},
	{name: "publishes its own checkpoint", start: publishOwn, anyMember: true, leaps: true},
	{name: "crowds checkpoints out", start: crowdOut, missed: true},
	{name: "claims to be ahead", start: claimToBeAhead, anyMember: true, leaps: true},
	{name: "miscomputes", start: miscompute, named: true},
	{name: "signs twice", start: signTwice, named: true},
}

// trial runs cheats in one market, one at a time.
type trial struct {
	*market
	convicted []peer.ID
}

func (r *trial) run(w way, p *simnet.Peer) {
	r.t.Helper()
	r.t.Logf("%s %s, in seat %d", r.World.Name(p.ID), w.name, slices.Index(r.scorers(), p))
	v := r.turn(p)
	honest := slices.DeleteFunc(r.Live(), func(other *simnet.Peer) bool { return other == p })
	asker := slices.DeleteFunc(r.members(), func(other *simnet.Peer) bool { return other == p })[0]
	first := asker.Node.Epochs.Served().Epoch
	w.start(v)
	// Every seat comes to propose. The first epochs must come by themselves, and the last is waited for.
	for i := range 3 {
		r.expectEpoch(w, asker, honest, i == 2)
	}
	r.expectAnswer(asker, epoch.Query{Fresh: true, K: 50}, r.truth().Top[:50], w.name)
	r.expectAnswer(asker, epoch.Query{Fresh: true, Power: true}, r.powerTruth(), w.name)
	r.expectAnswer(asker, epoch.Query{All: true}, r.truth().Top, w.name)
	if !w.leaps {
		require.Less(r.t, asker.Node.Epochs.Served().Epoch, first+100)
	}
	published, _ := asker.Node.Epochs.Published()
	require.WithinDuration(r.t, asker.Host.Now(), published, time.Minute)
	if w.named {
		r.convicted = append(r.convicted, p.ID)
		r.World.Run(time.Second)
	} else {
		require.NotZero(r.t, v.Acts, "it should have cheated")
	}
	for _, p := range honest {
		require.ElementsMatch(r.t, r.convicted, culprits(p))
	}
	v.reform()
	r.World.Run(100 * time.Millisecond)
}

func culprits(p *simnet.Peer) (ids []peer.ID) {
	for _, c := range p.Node.Epochs.Culprits() {
		ids = append(ids, c.ID)
	}
	return ids
}

// expectEpoch adds a rating, and demands its scores on every honest peer. None may serve other figures meanwhile.
func (r *trial) expectEpoch(w way, asker *simnet.Peer, honest []*simnet.Peer, wait bool) {
	r.t.Helper()
	limit, began, before := promptly, r.World.Elapsed(), r.truth()
	if w.missed && len(honest) >= largeRing-1 {
		limit = byGossip
	}
	rating := trust.Rating{Rater: before.Top[0].Subject, Subject: fmt.Sprint("elm-", len(r.ratings)), Value: 1}
	r.ratings = append(r.ratings, rating)
	want := r.truth()
	require.NoError(r.t, r.founder.Submit(rating))
	if wait {
		require.NoError(r.t, asker.Wait())
		require.Equal(r.t, want.Digest, asker.Node.Epochs.Served().Digest, "the wait has ended too soon")
	}
	servedByAll := func() bool {
		all := true
		for _, p := range honest {
			got, _ := p.Node.Epochs.TopAtOnce(epoch.Query{K: 1})
			all = all && got.Top[0].Score == want.Top[0].Score && got.Digest == want.Digest
			require.Contains(r.t, []float64{before.Top[0].Score, want.Top[0].Score}, got.Top[0].Score)
		}
		return all
	}
	require.True(r.t, r.World.Await(limit, servedByAll), "no epoch has come")
	require.LessOrEqual(r.t, r.World.Elapsed()-began, limit)
}

func TestOneCheatInASmallRingChangesNoAnswerAndStopsNoEpoch(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		r := &trial{market: newScoredMarket(t, smallRing, named)}
		for _, w := range ways {
			if len(r.convicted) > 0 { // they stay named for an hour
				r = &trial{market: newScoredMarket(t, smallRing, named)}
			}
			for _, p := range r.scorers() {
				r.run(w, p)
			}
			if w.anyMember {
				r.run(w, r.beforeFirstSeat())
			}
			if w.named {
				r.expectAuditToNameTheConvicted()
			}
		}
	})
}

func (r *trial) expectAuditToNameTheConvicted() {
	r.t.Helper()
	audit := r.audit()
	require.Equal(r.t, audit.Digest, audit.Recomputed)
	require.ElementsMatch(r.t, names(r.convicted), audit.AtFault)
}

func idsOf(peers []*simnet.Peer) (ids []peer.ID) {
	for _, p := range peers {
		ids = append(ids, p.ID)
	}
	return ids
}

func names(ids []peer.ID) (all []string) {
	for _, id := range ids {
		all = append(all, id.String())
	}
	return all
}

func TestOneCheatInALargeRingChangesNoAnswerAndStopsNoEpoch(t *testing.T) {
	eachKindOfScorers(t, func(t *testing.T, named bool) {
		r := &trial{market: newScoredMarket(t, largeRing, named)}
		_, counted := r.founder.Node.Ring.Size()
		require.False(t, counted)
		for i, w := range ways {
			// Cheats that stay among the scorers are the same in any ring. Those that
			// only answer falsely run once in a seat, and once outside.
			if w.missed || w.named || w.leaps && !named || w.anyMember && named {
				r.run(w, r.scorers()[i%3])
			}
			switch {
			case w.anyRelay || w.anyMember && w.missed:
				r.run(w, r.relay())
			case w.anyMember && !named:
				r.run(w, r.beforeFirstSeat())
			}
		}
	})
}
