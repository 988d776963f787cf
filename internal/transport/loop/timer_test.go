package loop_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/loop"
)

func newHost() (*sim.World, *sim.Host) {
	world := sim.NewWorld(1)
	return world, world.Boot("peer", "here")
}

func TestAnAlarmRingsOnceAtTheEarliestTimeAskedFor(t *testing.T) {
	span := rapid.Map(rapid.IntRange(0, 6), func(n int) time.Duration { return time.Duration(n) })
	rapid.Check(t, func(t *rapid.T) {
		world, host := newHost()
		var asked, want, rang []time.Duration
		alarm := loop.NewAlarm(host, func() { rang = append(rang, world.Elapsed()) })
		t.Repeat(map[string]func(*rapid.T){
			"within": func(t *rapid.T) {
				d := span.Draw(t, "d")
				asked = append(asked, world.Elapsed()+d)
				alarm.Within(d)
			},
			"stop": func(*rapid.T) {
				asked = nil
				alarm.Stop()
			},
			"run": func(t *rapid.T) {
				world.Run(span.Draw(t, "d"))
				if len(asked) > 0 && slices.Min(asked) <= world.Elapsed() {
					want = append(want, slices.Min(asked))
					asked = nil
				}
				require.Equal(t, want, rang, "the times at which it rang")
			},
		})
	})
}

func TestAnAlarmCanSetItselfAgain(t *testing.T) {
	world, host := newHost()
	rings := 0
	var alarm *loop.Alarm
	alarm = loop.NewAlarm(host, func() {
		rings++
		alarm.Within(time.Second)
	})
	alarm.Within(time.Second)
	world.Run(3 * time.Second)
	alarm.Stop()
	world.Run(3 * time.Second)
	require.Equal(t, 3, rings)
}
