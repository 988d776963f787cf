package replica_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/trust"
)

const roundTrip = 100 * time.Millisecond

// farApart returns two peers with links of 50 ms each way and 100 Mbit/s.
func farApart(t *testing.T) (n *network, source, puller *member) {
	t.Helper()
	n = newNetwork(t, 1, 2, 3)
	n.World.Delay = roundTrip / 2
	n.World.StallLimit = 0 // a long pull changes no peer's status
	for _, m := range n.from(0) {
		m.Host.Uplink, m.Host.Downlink = 100e6/8, 100e6/8
	}
	n.World.Run(10 * time.Second)
	return n, n.founder(), n.others()[0]
}

var marketRecords []*ledger.Record

// market has as many records and bytes as Bitcoin OTC, in order. They are signed once, for the networks of seed 1.
func (n *network) market() []*ledger.Record {
	if marketRecords == nil {
		var ratings []trust.Rating
		for i := range 4800 {
			ratings = append(ratings, rating(fmt.Sprint("trader-", i), strings.Repeat("x", 170), 1))
		}
		marketRecords = slices.Collect(ledger.NewSet(place(n.sign(ratings...))).In(chordadapter.AllKeys()))
	}
	return marketRecords
}

// timedPull returns how many round trips a pull takes, with the time for sending and verifying.
func (n *network) timedPull(puller *member, p replica.Pull, want ledger.Set) float64 {
	n.t.Helper()
	began := n.World.Elapsed()
	got, err := n.pull(puller, p)
	require.NoError(n.t, err)
	require.True(n.t, slices.Equal(marks(want, p.Keys), marks(got.Records, chordadapter.AllKeys())), "the records differ")
	trips := float64(n.World.Elapsed()-began) / float64(roundTrip)
	n.t.Logf("%.1f round trips", trips)
	return trips
}

func TestAnEmptyPeerFetchesEverythingInAFewRoundTrips(t *testing.T) {
	n, source, puller := farApart(t)
	want := offer(source, n.market())
	require.Greater(t, want.Size(chordadapter.AllKeys()).Bytes, 1_600_000)
	k, seen := &keeper{}, n.countTraffic()
	// The pacer's window doubles from 8 KiB, which alone takes 8 round trips for so many bytes.
	require.Less(t, n.timedPull(puller, k.from(source), want), 20.0)
	require.Less(t, 1+seen.lists+seen.fetches, 10, "calls")
	require.Equal(t, []int{4800, 4800}, []int{seen.fetched, k.given}, "fetched and stored")
}

func TestScatteredDifferencesAreSoughtSideBySide(t *testing.T) {
	for released, limit := range map[bool]float64{false: 10, true: 20} {
		n, source, puller := farApart(t)
		source.released = released
		want := offer(source, n.market())
		var missed []ledger.Mark
		for i := range 20 {
			missed = append(missed, n.market()[240*i+100].Mark)
		}
		k, seen := &keeper{records: want.Without(missed)}, n.countTraffic()
		require.Less(t, n.timedPull(puller, k.from(source), want), limit, "released: %v", released)
		require.Equal(t, []int{20, 20}, []int{seen.fetched, k.given}, "fetched and stored")
	}
}

func TestAPullFillsANarrowLinkAndDoesNotOverfillIt(t *testing.T) {
	const bandwidth = 256_000 / 8
	// A puller that has one record in 100 must ask for many lists, and an empty one for none.
	for _, kept := range []int{0, 30} {
		n, source, puller := farApart(t)
		source.Host.Uplink = bandwidth
		want, k := offer(source, n.market()[:3000]), &keeper{}
		for i := range kept {
			k.records = k.records.With(slices.Values(n.market()[100*i : 100*i+1]))
		}
		var sent int
		var queued, longest time.Duration // when the link is free again, and the longest wait for it
		n.World.Observe = func(m sim.Message) {
			if now := n.World.Elapsed(); m.From == source.ID {
				sent += len(m.Body)
				queued = max(queued, now) + time.Duration(len(m.Body))*time.Second/bandwidth
				longest = max(longest, queued-now)
			}
		}
		seconds := n.timedPull(puller, k.from(source), want) * roundTrip.Seconds()
		require.Less(t, seconds, 1.5*float64(sent)/bandwidth)
		require.Less(t, longest, 5*time.Second)
	}
}

func TestASlowStoreHoldsFetchingBack(t *testing.T) {
	n, source, puller := farApart(t)
	offer(source, n.market())
	p, seen := everything(source), n.countTraffic()
	p.Store = func([]*ledger.Record, func(error)) {}
	puller.Pull(p, func(replica.Holding, error) { t.Error("the pull has ended while Store was at work") })
	n.World.Run(10 * time.Second)
	require.Positive(t, seen.fetched)
	require.Less(t, seen.fetched, 2400)
}
