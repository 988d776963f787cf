package sim

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func never() bool { return false }

func TestWaitsEndWhenTheirConditionHolds(t *testing.T) {
	const at = 2550 * time.Millisecond
	for name, c := range map[string]struct {
		wait func(*World, func() bool) bool
		end  time.Duration
	}{
		"RunUntil": {func(w *World, done func() bool) bool { return w.RunUntil(time.Minute, done) }, at},
		"Expect":   {func(w *World, done func() bool) bool { return w.Expect(time.Minute, done) == nil }, at},
		"Await":    {func(w *World, done func() bool) bool { return w.Await(time.Minute, done) }, 2600 * time.Millisecond},
		"Settle": {func(w *World, done func() bool) bool {
			return w.Settle(time.Minute, func() error { return map[bool]error{false: errors.New("not yet")}[done()] }) == nil
		}, 2600 * time.Millisecond},
	} {
		w, done := NewWorld(1), false
		w.After(at, func() { done = true })
		require.True(t, c.wait(w, func() bool { return done }), name)
		require.Equal(t, c.end, w.Elapsed(), name)
		require.False(t, c.wait(w, never), name)
		require.Equal(t, c.end+time.Minute, w.Elapsed(), "%s should time out at its limit", name)
	}
}

func TestEachTimeoutGivesOneReport(t *testing.T) {
	p := newPair(1)
	var logged []string
	p.Log = func(args ...any) { logged = append(logged, fmt.Sprint(args...)) }
	p.RunUntil(time.Second, never)
	p.Await(time.Second, never)
	p.Run(time.Second)
	cause := errors.New("the cause")
	err := p.Settle(time.Second, func() error { return cause })
	require.ErrorIs(t, err, cause)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Len(t, logged, 2)
	for _, report := range append(logged, err.Error()) {
		require.Contains(t, report, "timed out after 1s")
		require.Contains(t, report, "\npeer 1: up")
	}
}

func TestAWaitEndsEarlyOnlyIfTheWorldHasStalled(t *testing.T) {
	const limit, stall = 5 * time.Minute, 10 * time.Second
	inState := func(state func(second int) int) func(*pair) {
		return func(p *pair) {
			p.server.Status = func() Status {
				return Status{State: fmt.Sprint(state(int(p.Elapsed().Seconds()))), Doing: p.Elapsed().String()}
			}
		}
	}
	loseCall := func(p *pair) {
		p.server.Crash()
		p.client.Call("server", p.server.Addrs(), echo, nil, time.Minute+time.Millisecond, func([]byte, error) {})
	}
	for name, c := range map[string]struct {
		arrange func(*pair)
		end     time.Duration
	}{
		"nothing changes":           {func(*pair) {}, time.Second + stall},
		"a peer goes in circles":    {inState(func(second int) int { return second % 4 }), 4*time.Second + stall},
		"a peer is slow but steady": {inState(func(second int) int { return second / 9 }), limit},
		"there is no StallLimit":    {func(p *pair) { p.StallLimit = 0 }, limit},
		"a lost call will time out": {loseCall, time.Minute + stall},
		"a paused peer's will not": {func(p *pair) {
			loseCall(p)
			p.client.Pause()
		}, time.Second + stall},
	} {
		p := newPair(1)
		p.StallLimit = stall
		c.arrange(p)
		require.ErrorIs(t, p.Expect(limit, never), context.DeadlineExceeded, name)
		require.Equal(t, c.end, p.Elapsed(), name)
	}
}
