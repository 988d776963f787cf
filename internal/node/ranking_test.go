package node_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func newNet(t *testing.T, seed uint64, peers int) *simnet.Net {
	t.Helper()
	net, err := simnet.Found(seed, charter.DefaultSettings())
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(peers-1))
	return net
}

// rated returns a ring that has scored a small market, and that market.
func rated(t *testing.T, seed uint64, peers int) (*simnet.Net, []trust.Rating) {
	t.Helper()
	net, ratings := newNet(t, seed, peers), sample.Generate(seed, 150, 300).Ratings
	require.NoError(t, net.Peers[0].Submit(ratings...))
	require.NoError(t, net.Peers[0].Wait())
	return net, ratings
}

func rank(t *testing.T, ratings []trust.Rating) trust.Ranking {
	t.Helper()
	ranking, err := trust.Rank(ratings, trust.DefaultParams())
	require.NoError(t, err)
	return ranking
}

// expectRanking holds a peer's whole ranking, from the trees, to one machine's.
func expectRanking(t *testing.T, p *simnet.Peer, ratings []trust.Rating) {
	t.Helper()
	got, err := p.Top(epoch.Query{All: true, Fresh: true})
	require.NoError(t, err)
	want := rank(t, ratings)
	if want.Epoch = got.Epoch; !reflect.DeepEqual(got, want) {
		got.Top, want.Top = got.Top[:min(len(got.Top), 1)], want.Top[:min(len(want.Top), 1)]
		t.Fatalf("the ring gives %+v\none machine %+v", got, want)
	}
}

func TestEveryPeerServesOneMachinesRanking(t *testing.T) {
	for _, peers := range []int{1, 2, 3, 16, 70} {
		t.Run(fmt.Sprint(peers), func(t *testing.T) {
			net, ratings := rated(t, 1, peers)
			for _, p := range net.Peers[max(peers-4, 0):] {
				expectRanking(t, p, ratings)
			}
		})
	}
}

func TestEachRecordIsAtItsThreeManagersOnly(t *testing.T) {
	net, ratings := rated(t, 2, 5)
	require.NoError(t, net.Grow(15))
	require.NoError(t, net.Peers[7].Wait())
	copies := map[string]int{}
	for _, p := range net.Peers {
		stored := p.Node.Replicas.Records()
		if managed := slices.Collect(stored.In(p.Node.Ring.Managed())); len(managed) != stored.Len() {
			t.Errorf("a peer stores %d records and manages %d of them", stored.Len(), len(managed))
		}
		for record := range stored.In(p.Node.Ring.Managed()) {
			copies[record.Signed.Rater()]++
		}
	}
	for _, r := range ratings {
		if copies[r.Rater] != 3 {
			t.Fatalf("%s is stored %d times", r.Rater, copies[r.Rater])
		}
	}
	expectRanking(t, net.Peers[19], ratings)
}

func TestQueriesSelectFromTheRanking(t *testing.T) {
	net, ratings := rated(t, 3, 8)
	want, p := rank(t, ratings).Top, net.Peers[5]
	power := slices.DeleteFunc(slices.Clone(want), func(e trust.Entry) bool { return !e.Power })
	for _, c := range []struct {
		query epoch.Query
		want  []trust.Entry
	}{
		{epoch.Query{K: 5}, want[:5]},
		{epoch.Query{K: 5, Fresh: true}, want[:5]},
		{epoch.Query{K: 120}, want[:120]},
		{epoch.Query{K: 10_000}, want},
		{epoch.Query{Power: true}, power},
		{epoch.Query{Power: true, Fresh: true}, power},
	} {
		got, err := p.Top(c.query)
		if require.NoError(t, err); !got.Complete || !reflect.DeepEqual(got.Top, c.want) {
			t.Errorf("%+v gives %d entries (complete: %v), want the %d of one machine", c.query, len(got.Top), got.Complete, len(c.want))
		}
	}
	last := want[len(want)-1]
	got, err := p.Score(last.Subject)
	if require.NoError(t, err); !reflect.DeepEqual(got.Top[0], last) {
		t.Errorf("score gives %+v, want %+v", got.Top[0], last)
	}
	if _, err := p.Score("nobody"); !errors.Is(err, errkind.ErrNotFound) {
		t.Errorf("a stranger's score gives %v", err)
	}
}

func TestAllPagesThroughALongRanking(t *testing.T) {
	net := newNet(t, 4, 3)
	ratings := make([]trust.Rating, 21_000)
	for i := range ratings {
		ratings[i] = trust.Rating{Rater: fmt.Sprint("r", i%7), Subject: fmt.Sprint("s", i), Value: float64(1 + i%3)}
	}
	require.NoError(t, net.Peers[0].Submit(ratings...))
	require.NoError(t, net.Peers[1].Wait())
	expectRanking(t, net.Peers[2], ratings)
}

func TestEmptyNetworkRanksNobody(t *testing.T) {
	net := newNet(t, 5, 4)
	require.NoError(t, net.Peers[2].Wait())
	expectRanking(t, net.Peers[2], nil)

	rating := trust.Rating{Subject: "ash", Value: 1}
	require.NoError(t, net.Peers[1].Submit(rating))
	require.NoError(t, net.Peers[1].Wait())
	rating.Value = 0
	require.NoError(t, net.Peers[1].Submit(rating))
	require.NoError(t, net.Peers[1].Wait())
	expectRanking(t, net.Peers[2], nil)
}

func TestIdleNetworkStartsNoEpoch(t *testing.T) {
	net, ratings := rated(t, 6, 10)
	before := net.Peers[0].Node.Epochs.Served().Epoch
	net.World.Run(time.Second)
	net.World.Observe = func(m sim.Message) {
		if m.Method == wire.Broadcast {
			t.Fatal("an idle network broadcast something")
		}
	}
	net.World.Run(2 * time.Minute)
	net.World.Observe = nil

	// Neither a repeated submission, nor a join, nor a crash changes the ratings.
	require.NoError(t, net.Peers[0].Submit(ratings...))
	require.NoError(t, net.Grow(1))
	net.Peers[3].Host.Crash()
	net.World.Run(time.Minute)
	start := net.World.Elapsed()
	require.NoError(t, net.Peers[10].Wait())
	if after := net.Peers[10].Node.Epochs.Served().Epoch; after != before {
		t.Errorf("epoch %d followed epoch %d", after, before)
	}
	if waited := net.World.Elapsed() - start; waited > 50*time.Millisecond {
		t.Errorf("a wait on an up-to-date network took %s of virtual time", waited)
	}
}

func TestRateReplacesARatingFromAClockThatIsAhead(t *testing.T) {
	net := newNet(t, 7, 4)
	founder := net.Peers[0]
	require.NoError(t, founder.Submit(trust.Rating{Rater: "ash", Subject: "birch", Value: 9, Time: founder.Host.Now().Add(9 * time.Minute)}))
	replacement := trust.Rating{Rater: "ash", Subject: "birch", Value: -1}
	require.NoError(t, founder.Submit(replacement))
	require.NoError(t, founder.Wait())
	expectRanking(t, net.Peers[1], []trust.Rating{replacement})
}

func TestSubmitRefusesTheWholeBatchForOneBadRating(t *testing.T) {
	net := newNet(t, 8, 2)
	founder, member := net.Peers[0], net.Peers[1]
	for name, c := range map[string]struct {
		at     *simnet.Peer
		rating trust.Rating
		kind   error
	}{
		"of oneself":         {member, trust.Rating{Subject: member.ID.String(), Value: 1}, errkind.ErrInvalid},
		"too far ahead":      {founder, trust.Rating{Subject: "ash", Value: 1, Time: sim.Start.Add(time.Hour)}, errkind.ErrInvalid},
		"too large":          {founder, trust.Rating{Subject: "ash", Value: 2e30}, errkind.ErrInvalid},
		"not by an issuer":   {member, trust.Rating{Rater: "oak", Subject: "ash", Value: 1}, errkind.ErrNotAllowed},
		"by some other peer": {founder, trust.Rating{Rater: member.ID.String(), Subject: "ash", Value: 1}, errkind.ErrNotAllowed},
	} {
		if err := c.at.Submit(trust.Rating{Subject: "elm", Value: 1}, c.rating); !errors.Is(err, c.kind) {
			t.Errorf("a rating %s gives %v, want %v", name, err, c.kind)
		}
	}
	require.NoError(t, founder.Wait())
	expectRanking(t, member, nil)
}
