package sim

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

// arrivals sends packets of 1,000 bytes, headers included, and returns when each arrives.
// They are urgent, so no pacer holds them back.
func arrivals(w *World, routes ...[2]*Host) *[]time.Duration {
	var times []time.Duration
	for _, route := range routes {
		route[1].Handle(wire.Nudge, func(peer.ID, []byte, func([]byte)) { times = append(times, w.Elapsed()) })
		route[0].Send(route[1].Self(), route[1].Addrs(), wire.Nudge, make([]byte, 1000-PacketOverhead))
	}
	return &times
}

func threeHosts() (w *World, a, b, c *Host) {
	w = NewWorld(1)
	w.Delay = 0
	return w, w.Boot("a", "a"), w.Boot("b", "b"), w.Boot("c", "c")
}

func TestAllReceiversShareAnUplink(t *testing.T) {
	w, a, b, c := threeHosts()
	a.Uplink = 1000
	times := arrivals(w, [2]*Host{a, b}, [2]*Host{a, c}, [2]*Host{a, b})
	w.Run(time.Minute)
	require.Equal(t, []time.Duration{time.Second, 2 * time.Second, 3 * time.Second}, *times)
}

func TestAllSendersShareADownlink(t *testing.T) {
	w, a, b, c := threeHosts()
	c.Downlink = 1000
	times := arrivals(w, [2]*Host{a, c}, [2]*Host{b, c})
	w.Run(time.Minute)
	require.Equal(t, time.Second, (*times)[1]-(*times)[0])
}

func TestWhatIsStillQueuedDiesWithItsSender(t *testing.T) {
	w, a, b, _ := threeHosts()
	a.Uplink = 1000
	times := arrivals(w, [2]*Host{a, b}, [2]*Host{a, b})
	w.After(1500*time.Millisecond, a.Crash)
	w.Run(time.Minute)
	require.Len(t, *times, 1)
}

func TestJobsTakeTurnsAndCostByTheirSize(t *testing.T) {
	for _, slowdown := range []int{1, 10} {
		w, a, _, _ := threeHosts()
		a.Slowdown = slowdown
		var ends []time.Duration
		for _, size := range []loop.Size{{Items: 1e6}, {Signatures: 20_000}, {Bytes: 1e8}} { // a second each
			a.Work(size, func() {}, func() { ends = append(ends, (w.Elapsed() / time.Duration(slowdown)).Round(10*time.Millisecond)) })
		}
		w.Run(time.Minute)
		require.Equal(t, []time.Duration{time.Second, 2 * time.Second, 3 * time.Second}, ends)
	}
}
