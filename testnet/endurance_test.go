package testnet_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

var endurance = flag.Duration("endurance", 0, "how long the endurance test runs")

const (
	// The first stablePeers are never replaced, so that their leaks add up.
	stablePeers, churningPeers = 8, 4
	churnPeriod                = 3 * time.Second
	reportedParts              = 10
	// flat is how far the last part's use may exceed that of the fourth, by which
	// time what peers keep for a minute or two has filled up.
	flat = 1.15
)

type usage struct{ goroutines, streams, heapKiB []int }

func median(samples []int) int { return slices.Sorted(slices.Values(samples))[len(samples)/2] }

// TestEndurance replaces a real peer every few seconds, under writes, queries
// and watches. The writes replace ratings, so the data does not grow.
func TestEndurance(t *testing.T) {
	if *endurance == 0 {
		t.Skip("run `make endurance` for this")
	}
	ctx, random := t.Context(), rand.New(rand.NewPCG(1, 0))
	net, err := testnet.Start(ctx, stablePeers+churningPeers, testnet.Dir(t.TempDir()))
	require.NoError(t, err)
	defer func() { require.NoError(t, net.Close()) }()
	require.NoError(t, net.Peers[0].Submit(ctx, sample.Generate(1, 200, 500).Ratings...))

	var parts [reportedParts]usage
	tick, rounds := time.NewTicker(churnPeriod), 0
	defer tick.Stop()
	for start := time.Now(); time.Since(start) < *endurance; <-tick.C {
		part := &parts[reportedParts*time.Since(start) / *endurance % reportedParts]
		replace(t, net, stablePeers+random.IntN(churningPeers), random.IntN(2) == 0)
		use(ctx, t, net.Peers[random.IntN(stablePeers)], random)
		part.sample(ctx, t, net)
		rounds++
	}
	for i, u := range parts {
		t.Logf("part %2d: %5d goroutines, %4d streams, %6d KiB of live heap", i+1, median(u.goroutines), median(u.streams), median(u.heapKiB))
	}
	t.Logf("%d peers were replaced", rounds)
	early, late := parts[3], parts[reportedParts-1]
	require.Less(t, float64(median(late.goroutines)), flat*float64(median(early.goroutines)), "goroutines")
	require.Less(t, float64(median(late.streams)), flat*float64(median(early.streams)), "streams")
	require.Less(t, float64(median(late.heapKiB)), flat*float64(median(early.heapKiB)), "heap")
}

func replace(t *testing.T, net *testnet.Net, victim int, politely bool) {
	t.Helper()
	if politely {
		require.NoError(t, net.Peers[victim].Close())
	}
	require.NoError(t, net.Peers[victim].Abort())
	invite, err := net.Peers[0].Invite(t.Context())
	require.NoError(t, err)
	joined, err := peer.New(t.Context(), peer.Join(invite))
	require.NoError(t, err)
	net.Peers[victim] = joined
}

func use(ctx context.Context, t *testing.T, p *peer.Peer, random *rand.Rand) {
	t.Helper()
	require.NoError(t, p.Rate(ctx, fmt.Sprint("subject-", random.IntN(3)), random.Float64()))
	require.NoError(t, p.Wait(ctx))
	top, err := p.Top(ctx, peer.Query{Fresh: true})
	require.NoError(t, err)
	require.True(t, top.Complete)
	for live, err := range p.Watch(ctx, peer.Query{Live: true}) {
		if require.NoError(t, err); len(live.Top) == stablePeers+churningPeers {
			break
		}
	}
}

func (u *usage) sample(ctx context.Context, t *testing.T, net *testnet.Net) {
	t.Helper()
	streams := 0
	for _, p := range net.Peers {
		status, err := p.Status(ctx)
		require.NoError(t, err)
		streams += status.Streams
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	u.goroutines, u.streams, u.heapKiB = append(u.goroutines, runtime.NumGoroutine()), append(u.streams, streams), append(u.heapKiB, int(memory.HeapAlloc>>10))
}
