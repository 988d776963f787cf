package node_test

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// ratedPeers returns a ring in which an account has rated every second peer.
func ratedPeers(t *testing.T, peers int) (*simnet.Net, []trust.Rating) {
	t.Helper()
	net := newNet(t, 1, peers)
	var ratings []trust.Rating
	for i := 0; i < peers; i += 2 {
		ratings = append(ratings, trust.Rating{Rater: "ash", Subject: net.Peers[i].ID.String(), Value: float64(1 + i)})
	}
	require.NoError(t, net.Peers[0].Submit(ratings...))
	require.NoError(t, net.Peers[0].Wait())
	return net, ratings
}

// liveEntries derives the ranking of live peers from one machine's.
func liveEntries(t *testing.T, net *simnet.Net, ratings []trust.Rating) []trust.Entry {
	t.Helper()
	all := rank(t, ratings).Top
	var entries []trust.Entry
	for _, p := range slices.Concat(net.Live(), net.Clients()) {
		e := trust.Entry{Subject: p.ID.String()}
		if i := slices.IndexFunc(all, func(known trust.Entry) bool { return known.Subject == e.Subject }); i >= 0 {
			e = all[i]
		}
		e.Addrs = p.Host.Addrs()
		e.Client = p.Firewalled
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b trust.Entry) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), strings.Compare(a.Subject, b.Subject))
	})
	for i := range entries {
		entries[i].Rank = i + 1
	}
	return entries
}

func TestLiveRanksThePeersThatAreUp(t *testing.T) {
	net, ratings := ratedPeers(t, 40)
	net.Peers[38].Host.Crash()
	want := liveEntries(t, net, ratings)
	power := slices.DeleteFunc(slices.Clone(want), func(e trust.Entry) bool { return !e.Power })
	for query, want := range map[epoch.Query][]trust.Entry{
		{Live: true, K: 5}: want[:5], {Live: true, K: 100}: want, {Live: true, All: true}: want, {Live: true, Power: true}: power,
	} {
		got, err := net.Peers[1].Top(query)
		require.NoError(t, err)
		require.True(t, got.Complete)
		require.Equal(t, want, got.Top)
	}
}

func TestAWatchFollowsPeersAndEpochs(t *testing.T) {
	net, ratings := ratedPeers(t, 12)
	var live, all []trust.Ranking
	epochs := net.Peers[1].Node.Epochs
	stop, err := epochs.Watch(epoch.Query{Live: true, K: 16}, func(r trust.Ranking) { live = append(live, r) })
	require.NoError(t, err)
	_, err = epochs.Watch(epoch.Query{K: 16}, func(r trust.Ranking) { all = append(all, r) })
	require.NoError(t, err)
	changes := []func(){
		func() {},
		net.Peers[10].Host.Crash,
		net.Peers[10].Move,
		func() {
			ratings = append(ratings, trust.Rating{Rater: "ash", Subject: net.Peers[3].ID.String(), Value: 100})
			require.NoError(t, net.Peers[0].Submit(ratings...))
		},
		func() { require.NoError(t, net.Peers[3].Leave()) },
	}
	for i, change := range changes {
		change()
		net.World.Run(30 * time.Second)
		require.Len(t, live, i+1, "one line for each change")
		require.True(t, reflect.DeepEqual(liveEntries(t, net, ratings), live[i].Top) && live[i].Complete, "after change %d", i)
	}
	require.Len(t, all, 2)
	require.Equal(t, rank(t, ratings).Top, all[1].Top)

	stop()
	net.Peers[5].Host.Crash()
	net.World.Run(30 * time.Second)
	require.Len(t, live, len(changes))
}
