package loop_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
)

func TestOnlyTheFirstEventEndsAnOperation(t *testing.T) {
	var once loop.Once
	require.False(t, once.Done())
	ends := 0
	once.Do(func() {
		ends++
		require.True(t, once.Done(), "the callback should find the operation ended")
		once.Do(func() { ends++ })
	})
	once.Do(func() { ends++ })
	require.Equal(t, 1, ends)
}

func TestNoTimerOutlivesItsOperation(t *testing.T) {
	for name, end := range map[string]func(*loop.Once){
		"Do":     func(once *loop.Once) { once.Do(func() {}) },
		"Cancel": (*loop.Once).Cancel,
	} {
		world, host := newHost()
		var once loop.Once
		once.SetTimer(host, time.Second, func() { t.Errorf("a timer set before %s went off", name) })
		end(&once)
		world.Run(2 * time.Second)
		once.SetTimer(host, time.Second, func() { t.Errorf("a timer set after %s went off", name) })
		once.Do(func() { t.Errorf("the operation ended again after %s", name) })
		world.Run(2 * time.Second)
	}
}

func TestATimerReplacesThePreviousOne(t *testing.T) {
	world, host := newHost()
	var once loop.Once
	var fired []time.Duration
	for _, d := range []time.Duration{1, 3, 2} {
		once.SetTimer(host, d, func() { fired = append(fired, world.Elapsed()) })
	}
	world.Run(time.Second)
	require.Equal(t, []time.Duration{2}, fired)
	require.False(t, once.Done(), "a timer may be a retry, and does not end the operation")
}
