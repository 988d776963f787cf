package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/powerring/powerring/internal/lab/experiment"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// managersOf lists the live peers clockwise from a key's owner.
func managersOf(net *simnet.Net, key chordadapter.Key) []*simnet.Peer {
	ring := net.ByPosition()
	owner := slices.IndexFunc(ring, func(p *simnet.Peer) bool { return p.Node.Ring.Owned().Contains(key) })
	return slices.Concat(ring[owner:], ring[:owner])
}

// expectAgreement waits, with no write, until all peers serve one machine's ranking.
func expectAgreement(t *testing.T, net *simnet.Net, ratings []trust.Rating) {
	t.Helper()
	require.NoError(t, net.Settle(time.Minute))
	want := rank(t, ratings).Digest
	require.True(t, net.World.Await(2*time.Minute, func() bool {
		return !slices.ContainsFunc(net.Live(), func(p *simnet.Peer) bool {
			served := p.Node.Epochs.Served()
			return !served.Complete || served.Digest != want
		})
	}), "the peers do not come to serve the ranking of their ratings")
	last := net.Live()[len(net.Live())-1]
	require.NoError(t, last.Wait())
	expectRanking(t, last, ratings)
}

func ownRating(p *simnet.Peer, subject string) trust.Rating {
	return trust.Rating{Rater: p.ID.String(), Subject: subject, Value: 1}
}

func TestARatingOutlivesThePowerCutOfAllPeersAtItsAcknowledgement(t *testing.T) {
	net, ratings := rated(t, 1, 8)
	rating := ownRating(net.Peers[3], "last")
	require.NoError(t, net.Peers[3].Submit(rating))
	for _, p := range net.Peers {
		p.Host.Crash()
	}
	for _, p := range net.Peers {
		p.Restart()
		net.World.Run(3 * time.Second)
	}
	expectAgreement(t, net, append(ratings, rating))
}

func TestARatingOutlivesAnyOneManagerAtAnyMoment(t *testing.T) {
	for victim := range 3 {
		for _, after := range []int{0, 2, 3, 4, 5, 7, 30, 200} {
			// The victim submits too, so that no submitter's copy can help.
			net := newNet(t, 2, 6)
			require.NoError(t, net.Peers[0].Wait())
			founder, rater := net.Peers[0], ""
			for i := 0; rater == "" || managersOf(net, chordadapter.KeyOf(rater))[victim] != founder; i++ {
				rater = fmt.Sprint("rater-", i)
			}
			ratings, acknowledged := []trust.Rating{{Rater: rater, Subject: "elm", Value: 1}}, false
			founder.Node.Submit(ratings, 0, time.Minute, func(_ node.Receipt, err error) { acknowledged = err == nil })
			require.True(t, net.World.RunUntil(time.Minute, func() bool { return acknowledged }))
			net.World.Run(time.Duration(after) * time.Millisecond)
			founder.Destroy()
			expectAgreement(t, net, ratings)
		}
	}
}

func TestLostReplicasAreRebuiltPairAfterPair(t *testing.T) {
	net, ratings := rated(t, 3, 12)
	net.Peers[0].Destroy() // with its copy of all that it submitted
	for range 4 {
		expectAgreement(t, net, ratings)
		for _, p := range managersOf(net, 0)[:2] {
			p.Destroy()
		}
	}
	expectAgreement(t, net, ratings)
}

func TestFullDisksRefuseTheWrite(t *testing.T) {
	net, ratings := rated(t, 4, 5)
	founder, managers := net.Peers[0], managersOf(net, chordadapter.KeyOf("ash"))
	stored, refused := trust.Rating{Rater: "ash", Subject: "elm", Value: 1}, trust.Rating{Rater: "ash", Subject: "oak", Value: 1}
	managers[0].Disk.SetFull(true)
	require.NoError(t, founder.Submit(stored), "two managers of three have room")
	expectAgreement(t, net, append(ratings, stored))

	managers[1].Disk.SetFull(true)
	managers[2].Disk.SetFull(true)
	require.ErrorContains(t, founder.Submit(refused), "disk is full")
	expectAgreement(t, net, append(ratings, stored))

	// The first manager writes what it had kept in memory once there is room.
	key := chordadapter.KeyOf("ash")
	require.True(t, net.World.Await(time.Minute, func() bool { return managers[0].Node.Replicas.Records().Size(chordadapter.Span(key, key)).Items == 1 }))
	managers[0].Disk.SetFull(false)
	net.World.Run(5 * time.Second)
	for _, p := range net.Peers {
		p.Host.Crash()
	}
	managers[0].Restart()
	require.NoError(t, net.Settle(time.Minute))
	require.Len(t, slices.Collect(managers[0].Node.Replicas.Records().In(chordadapter.Span(key, key))), 1)
}

func TestScorersRefillARangeThatHasLostAllItsManagers(t *testing.T) {
	net, ratings := rated(t, 5, 12)
	founder := net.Peers[0] // which would offer its copies again
	for _, p := range managersOf(net, founder.Node.Ring.Self().Position)[:3] {
		p.Destroy()
	}
	expectAgreement(t, net, ratings)
	// The range now outlives the scorers too.
	for _, p := range scorersOf(net) {
		p.Destroy()
	}
	rating := ownRating(net.Live()[0], "afterwards")
	require.NoError(t, net.Live()[0].Submit(rating))
	expectAgreement(t, net, append(ratings, rating))
}

func scorersOf(net *simnet.Net) []*simnet.Peer {
	return experiment.Scorers(net.Live(), func(p *simnet.Peer) chordadapter.Key { return p.Node.Ring.Self().Position })
}

func TestEpochsArePartialWhileARangeHasNoManagerAndNoScorer(t *testing.T) {
	net, ratings := rated(t, 5, 12)
	// The founder is among them, since it would offer its copies again.
	down := slices.Concat(managersOf(net, net.Peers[0].Node.Ring.Self().Position)[:3], scorersOf(net))
	for _, p := range down {
		p.Host.Crash()
	}
	down = slices.DeleteFunc(slices.Clone(net.Peers), (*simnet.Peer).Up)
	witness := net.Live()[0]
	before := witness.Node.Epochs.Served().Epoch
	got, err := witness.Top(epoch.Query{All: true, Fresh: true})
	require.NoError(t, err)
	require.False(t, got.Complete)

	rating := ownRating(witness, "meanwhile")
	require.NoError(t, witness.Submit(rating))
	require.NoError(t, witness.Wait())
	net.World.Run(10 * time.Minute)
	served := witness.Node.Epochs.Served()
	require.False(t, served.Complete)
	require.InDelta(t, before+5, served.Epoch, 4, "a few partial epochs, and then rest")

	for _, p := range down {
		p.Restart()
	}
	expectAgreement(t, net, append(ratings, rating))
}

func TestRatingsOutliveARingThatShrinksToOneAndGrows(t *testing.T) {
	net, ratings := rated(t, 6, 3)
	survivor := net.Peers[2]
	write := func() {
		ratings = append(ratings, ownRating(survivor, fmt.Sprint("step-", len(ratings))))
		require.NoError(t, survivor.Submit(ratings[len(ratings)-1]))
		expectAgreement(t, net, ratings)
	}
	for _, p := range net.Peers[:2] {
		p.Host.Crash()
		write()
	}
	require.NoError(t, net.Grow(3))
	write()
	net.Peers[0].Restart()
	write()
}

func TestLeavingHandsOverEvenTheOnlyCopy(t *testing.T) {
	settings := charter.DefaultSettings()
	settings.Replicas = 1
	net, err := simnet.Found(7, settings)
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(5))
	ratings := sample.Generate(7, 100, 200).Ratings
	require.NoError(t, net.Peers[0].Submit(ratings...))
	for _, p := range net.Peers[:5] {
		expectAgreement(t, net, ratings)
		require.NoError(t, p.Leave())
	}
	expectAgreement(t, net, ratings)
}

func TestLeavingOutlastsTheRepairOfANeighboursDeath(t *testing.T) {
	net, _ := rated(t, 8, 8)
	ring := net.ByPosition()
	ring[2].Host.Crash()
	require.NoError(t, ring[3].Leave())
}

func TestAllPeersCanLeaveAtOnce(t *testing.T) {
	net, ratings := rated(t, 9, 6)
	for _, p := range net.Peers {
		p.Node.Leave(time.Minute, func(err error) {
			require.NoError(t, err)
			p.Host.Kill()
		})
	}
	require.True(t, net.World.RunUntil(5*time.Second, func() bool { return len(net.Live()) == 0 }))
	for _, p := range net.Peers {
		p.Restart()
	}
	expectAgreement(t, net, ratings)
}
