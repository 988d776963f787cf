package aggregate

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
)

func latest(answers *[]answer) answer { return (*answers)[len(*answers)-1] }

func TestAWatchFollowsChangesAndACrashUntilItIsStopped(t *testing.T) {
	n := newNetwork(t, 1, 8)
	root := n.Live()[5]
	answers, stop := n.watch(n.Live()[0], rootedAt(root), time.Second)
	n.World.Run(4500 * time.Millisecond)
	require.Len(t, *answers, 5, "one result each period")
	for _, a := range *answers {
		n.requireComplete(a)
		require.Equal(t, root.ID, a.Root)
	}

	n.members[root.ID].number = 50
	n.World.Run(time.Second)
	n.requireComplete(latest(answers))

	before := latest(answers)
	root.Host.Kill()
	n.World.Run(time.Second)
	repeated := latest(answers)
	require.NoError(t, repeated.err)
	require.False(t, repeated.Exact, "the root is down")
	require.NotEmpty(t, repeated.Failure)
	require.Equal(t, before.Value(), repeated.Value(), "the last result must be repeated")
	n.World.Run(15 * time.Second)
	n.requireComplete(latest(answers))

	stop()
	*answers = nil
	n.World.Run(3 * time.Second)
	require.Empty(t, *answers, "the watch has been stopped")
}

func TestALongPeriodDoesNotDelayTheFirstResult(t *testing.T) {
	n := newNetwork(t, 1, 8)
	watcher := n.Live()[0]
	calm, stop := n.watch(watcher, rootedAt(watcher), time.Minute)
	n.World.Run(5 * time.Second)
	require.Len(t, *calm, 1, "after a first round that was in time, nothing more is asked")
	require.Equal(t, 1, n.members[watcher.ID].runs)
	stop()

	n.Live()[4].Host.Crash()
	answers, _ := n.watch(watcher, rootedAt(watcher), time.Minute)
	stopped, stop := n.watch(watcher, rootedAt(watcher), time.Minute)
	n.World.Run(TreeTimeout(watcher.Ring, 0) + time.Millisecond)
	stop()
	n.World.Run(20 * time.Second)
	require.Len(t, *answers, 1, "a result on demand, while the first round waits for the dead peer")
	n.requireComplete(latest(answers))
	require.Empty(t, *stopped, "this watch was stopped while it asked on demand")
}

func TestAWatchRepeatsAFirstResultThatCameOnDemand(t *testing.T) {
	n := newNetwork(t, 1, 8)
	root := n.Live()[2]
	n.Live()[5].Host.Crash()
	answers, _ := n.watch(n.Live()[0], rootedAt(root), 30*time.Second)
	require.True(t, n.World.RunUntil(20*time.Second, func() bool { return len(*answers) == 1 }))
	first := latest(answers)
	n.requireComplete(first)
	// The root fails while the first round still waits, so that round ends with an error.
	n.World.Run(29*time.Second - first.after)
	root.Host.Crash()
	require.True(t, n.World.RunUntil(time.Minute, func() bool { return len(*answers) == 2 }))
	require.NotEmpty(t, latest(answers).Failure)
	require.Equal(t, first.Value(), latest(answers).Value(), "the last result must be repeated")
}

func TestAWatchOfARootThatIsNoMemberGivesOneError(t *testing.T) {
	n := newNetwork(t, 1, 3)
	query := roll
	query.Root = peer.ID("nobody")
	answers, _ := n.watch(n.Founder(), query, time.Second)
	n.World.Run(3 * time.Second)
	require.Len(t, *answers, 1)
	require.ErrorIs(t, latest(answers).err, errkind.ErrNotFound)
}

func TestWatchesAreHeldToTheirLimits(t *testing.T) {
	n := newNetwork(t, 1, 1)
	m := n.members[n.Founder().ID]
	var answers []answer
	refusal := func(query Query, period time.Duration) error {
		_, err := m.Watch(query, period, n.recordTo(&answers))
		return err
	}
	require.ErrorIs(t, refusal(Query{Reducer: "unknown"}, time.Second), errkind.ErrInvalid)
	require.ErrorIs(t, refusal(roll, 100*time.Millisecond-1), errkind.ErrInvalid)
	require.ErrorIs(t, refusal(roll, time.Minute+1), errkind.ErrInvalid)

	stopped, stop := n.watch(n.Founder(), roll, 100*time.Millisecond)
	stop()
	stop() // must not make room for a second watch
	n.World.Run(time.Second)
	require.Empty(t, *stopped, "this watch was stopped before it began")
	for range maxWatches {
		require.NoError(t, refusal(roll, time.Minute))
	}
	require.ErrorIs(t, refusal(roll, time.Minute), errkind.ErrBusy)
}
