package sim

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// spans fall on and beside the edges of the wheel's slots and turns.
var spans = rapid.Custom(func(t *rapid.T) time.Duration {
	unit := rapid.SampledFrom([]time.Duration{0, time.Microsecond, slotTime / 2, slotTime, time.Second, wheelSlots * slotTime}).Draw(t, "unit")
	return max(unit*time.Duration(rapid.IntRange(0, 2).Draw(t, "units"))+time.Duration(rapid.IntRange(-1, 1).Draw(t, "offset")), 0)
})

func TestEventsRunInTheOrderOfASortedList(t *testing.T) {
	type timer struct {
		ID int
		At time.Duration
	}
	rapid.Check(t, func(t *rapid.T) {
		w := NewWorld(1)
		host := w.Boot("a", "a")
		var list, ran []timer
		var cancels []func()
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				id, delay := len(cancels), spans.Draw(t, "delay")
				list = append(list, timer{id, w.Elapsed() + delay})
				cancels = append(cancels, host.After(delay, func() { ran = append(ran, timer{id, w.Elapsed()}) }))
			},
			"cancel": func(t *rapid.T) {
				if len(cancels) == 0 {
					t.Skip("no timer yet")
				}
				id := rapid.IntRange(0, len(cancels)-1).Draw(t, "timer")
				cancels[id]()
				list = slices.DeleteFunc(list, func(other timer) bool { return other.ID == id })
			},
			"run": func(t *rapid.T) {
				end := w.Elapsed() + spans.Draw(t, "span")
				slices.SortStableFunc(list, func(a, b timer) int { return cmp.Compare(a.At, b.At) })
				var want []timer
				for len(list) > 0 && list[0].At <= end {
					want = append(want, list[0])
					list = list[1:]
				}
				ran = nil
				w.Run(end - w.Elapsed())
				require.Equal(t, want, ran, "the timers that were due by %s", end)
				require.Equal(t, end, w.Elapsed(), "the clock")
			},
		})
	})
}

func TestAnEventSetForNowOrThePastRunsAfterThoseAlreadyDue(t *testing.T) {
	w := NewWorld(1)
	var order []string
	w.After(time.Second, func() {
		w.After(0, func() { order = append(order, "now") })
		w.After(-time.Hour, func() { order = append(order, "past") })
	})
	w.After(time.Second, func() { order = append(order, "due") })
	w.Run(time.Second)
	require.Equal(t, []string{"due", "now", "past"}, order)
}

func TestATimerForTheNextSlotDoesNotOvertakeOneOnTheWheel(t *testing.T) {
	w := NewWorld(1)
	var times []time.Duration
	note := func() { times = append(times, w.Elapsed()) }
	w.After(5*slotTime, note)
	w.Run(4 * slotTime)
	w.After(slotTime+1, note)
	w.Run(time.Second)
	require.Equal(t, []time.Duration{5 * slotTime, 5*slotTime + 1}, times)
}
