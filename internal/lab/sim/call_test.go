package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
)

const echo = firstForeign

// pair is a client, and a server that echoes, on links of 10 ms.
type pair struct {
	*World
	client, server *Host
	served         int
}

func newPair(seed uint64) *pair {
	p := &pair{World: NewWorld(seed)}
	p.Delay = 10 * time.Millisecond
	p.client, p.server = p.Boot("client", "here"), p.Boot("server", "there")
	p.server.Handle(echo, func(_ peer.ID, body []byte, reply func([]byte)) {
		p.served++
		reply(body)
	})
	return p
}

type outcome struct {
	answers int
	reply   string
	err     error
	took    time.Duration
}

// call gives the call a second, and then watches a while longer for a second answer.
func (p *pair) call(from, to *Host, addrs []string, body []byte) outcome {
	var o outcome
	began := p.Elapsed()
	from.Call(to.Self(), addrs, echo, body, time.Second, func(reply []byte, err error) {
		o = outcome{o.answers + 1, string(reply), err, p.Elapsed() - began}
	})
	p.Run(2 * time.Second)
	return o
}

func (p *pair) ask() outcome { return p.call(p.client, p.server, p.server.Addrs(), []byte("hello")) }

func TestACallTakesTwoDelays(t *testing.T) {
	p := newPair(1)
	least, most := time.Hour, time.Duration(0)
	for range 300 {
		o := p.ask()
		require.Equal(t, outcome{answers: 1, reply: "hello", took: o.took}, o)
		least, most = min(least, o.took), max(most, o.took)
	}
	require.InDelta(t, 16, least.Seconds()*1000, 1, "the shortest round trip, in ms")
	require.InDelta(t, 24, most.Seconds()*1000, 1, "the longest round trip, in ms")
}

func TestHowACallFails(t *testing.T) {
	for name, c := range map[string]struct {
		fault  func(*pair)
		err    error
		served int
	}{
		"crashed": {func(p *pair) { p.server.Crash() }, loop.ErrTimeout, 0},
		"killed":  {func(p *pair) { p.server.Kill() }, loop.ErrUnreachable, 0},
		"paused":  {func(p *pair) { p.server.Pause() }, loop.ErrTimeout, 0},
		"moved":   {func(p *pair) { p.Boot("server", "elsewhere") }, loop.ErrUnreachable, 0},
		"request blocked": {func(p *pair) {
			p.Blocked = func(from, _ peer.ID) bool { return from == "client" }
		}, loop.ErrTimeout, 0},
		"reply blocked": {func(p *pair) {
			p.Blocked = func(from, _ peer.ID) bool { return from == "server" }
		}, loop.ErrTimeout, 1},
		"reply too large": {func(p *pair) {
			p.server.Handle(echo, func(_ peer.ID, _ []byte, reply func([]byte)) { reply(make([]byte, loop.MaxBody+1)) })
		}, loop.ErrTimeout, 0},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair(1)
			c.fault(p)
			o := p.ask()
			require.Equal(t, outcome{answers: 1, err: c.err, took: o.took}, o)
			require.Equal(t, c.served, p.served, "requests that arrived")
			require.Equal(t, errors.Is(c.err, loop.ErrTimeout), o.took == time.Second, "it took %s", o.took)
		})
	}
}

func TestARequestMayFillAFrame(t *testing.T) {
	p := newPair(1)
	p.Delay = time.Millisecond
	require.NoError(t, p.call(p.client, p.server, p.server.Addrs(), make([]byte, loop.MaxBody)).err)
	require.ErrorIs(t, p.call(p.client, p.server, p.server.Addrs(), make([]byte, loop.MaxBody+1)).err, loop.ErrTooLarge)
}

func TestAPeerNeedsNoAddressOfOneThatHasCalledIt(t *testing.T) {
	p := newPair(1)
	require.ErrorIs(t, p.call(p.server, p.client, nil, nil).err, loop.ErrUnreachable)
	p.ask()
	require.NoError(t, p.call(p.server, p.client, nil, nil).err)
}

func TestMessagesAreLostAndRepeatedAtTheirRates(t *testing.T) {
	const sent = 4000
	p := newPair(1)
	p.Loss, p.Duplication = 0.25, 0.5
	for range sent {
		p.client.Send("server", p.server.Addrs(), echo, nil)
	}
	p.Run(time.Second)
	require.InEpsilon(t, sent*0.75*1.5, p.served, 0.05, "requests that arrived") // over four standard deviations
}

func TestARepeatedCallIsAnsweredOnce(t *testing.T) {
	p := newPair(1)
	p.Duplication = 1
	require.Equal(t, 1, p.ask().answers)
	require.Equal(t, 2, p.served)
}

func TestASeedDecidesTheTrace(t *testing.T) {
	trace := func(seed uint64, body string) uint64 {
		p := newPair(seed)
		p.call(p.client, p.server, p.server.Addrs(), []byte(body))
		return p.Trace()
	}
	require.Equal(t, trace(1, "a"), trace(1, "a"))
	require.NotEqual(t, trace(1, "a"), trace(2, "a"), "another seed")
	require.NotEqual(t, trace(1, "a"), trace(1, "ab"), "another size")
}

func TestAPausedHostCatchesUpInOrder(t *testing.T) {
	p := newPair(1)
	var order []int
	p.server.Pause()
	for _, i := range []int{3, 1, 2} {
		p.server.After(time.Duration(i)*time.Millisecond, func() { order = append(order, i) })
	}
	cancel := p.server.After(0, func() { order = append(order, 0) })
	p.ask()
	require.Empty(t, order, "timers ran during the pause")
	cancel()
	p.server.Resume()
	p.Run(0)
	require.Equal(t, []int{1, 2, 3}, order)
	require.Equal(t, 1, p.served, "the request should have waited")
}

func TestACrashCanFallBetweenAJobAndItsCallback(t *testing.T) {
	p := newPair(1)
	worked := false
	p.client.Work(loop.Size{}, func() { worked = true }, func() { t.Error("a crashed host was called back") })
	require.False(t, worked, "the job ran on the loop")
	require.True(t, p.RunUntil(time.Second, func() bool { return worked }))
	p.client.Crash()
	p.Run(time.Second)
}

func TestAHostsClockIsSkewed(t *testing.T) {
	p := newPair(1)
	p.client.Skew = -time.Minute
	p.Run(time.Second)
	require.Equal(t, Start.Add(-59*time.Second), p.client.Now())
}
