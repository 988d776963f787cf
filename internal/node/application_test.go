package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/attribute"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/wire"
)

// application is a ring whose peers count what they are delivered, and have a reducer that counts them.
type application struct {
	*simnet.Net
	t     *testing.T
	ring  []*simnet.Peer
	heard map[peer.ID]int
}

func newApplication(t *testing.T, peers int) *application {
	t.Helper()
	net, err := simnet.Found(1, charter.DefaultSettings())
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(peers-1))
	net.World.Run(10 * time.Second)
	a := &application{Net: net, t: t, ring: net.ByPosition()}
	for i, p := range a.ring {
		p.Node.Messenger.OnBroadcast = func(messaging.Message) { a.heard[p.ID]++ }
		p.Node.Services.Handle("every tenth", func(service.Request) ([]byte, error) { return []byte("yes"[:3*(i%10/9)]), nil })
		p.Node.Services.Register("count", service.Reducer{
			Local: func(service.Request) ([]byte, error) { return []byte{1}, nil },
			Merge: func(_, a, b []byte) ([]byte, error) { return []byte{a[0] + b[0]}, nil },
		})
	}
	return a
}

func await[T any](a *application, start func(done func(T, error))) (value T, err error) {
	a.t.Helper()
	answered := false
	start(func(v T, e error) { value, err, answered = v, e, true })
	require.True(a.t, a.World.RunUntil(time.Minute, func() bool { return answered }))
	return value, err
}

// broadcast demands that exactly the given peers get it, once each.
func (a *application) broadcast(b messaging.Broadcast, want []*simnet.Peer) service.Outcome {
	a.t.Helper()
	a.heard = map[peer.ID]int{}
	o, err := await(a, func(done func(service.Outcome, error)) { a.ring[0].Node.Messenger.Broadcast(b, 30*time.Second, done) })
	require.NoError(a.t, err)
	require.Empty(a.t, o.Failure)
	require.Equal(a.t, len(want), o.Reached)
	for _, p := range a.ring {
		if !p.Host.Down() {
			require.Equal(a.t, len(slices.DeleteFunc(slices.Clone(want), func(q *simnet.Peer) bool { return q != p })), a.heard[p.ID])
		}
	}
	return o
}

// within lists the peers in a share of the ring, clockwise from the sender.
func (a *application) within(fraction float64) []*simnet.Peer {
	start := a.ring[0].Node.Ring.Self().Position
	return slices.DeleteFunc(slices.Clone(a.ring), func(p *simnet.Peer) bool { return float64(p.Node.Ring.Self().Position-start)/(1<<64) >= fraction })
}

func TestBroadcastsToAllToAFractionAndUntilEnough(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 100)
	messages := 0
	a.World.Observe = func(m sim.Message) {
		if m.Method == wire.Spread && !m.Reply {
			messages++
		}
	}
	require.Equal(t, []byte{100}, a.broadcast(messaging.Broadcast{Reducer: "count"}, a.ring).Value())
	require.Equal(t, 99, messages)
	for _, fraction := range []float64{1e-30, 0.1, 0.5, 0.999} {
		o := a.broadcast(messaging.Broadcast{Reducer: "count", Fraction: fraction}, a.within(fraction))
		require.InDelta(t, 100*fraction, o.Value()[0], 8)
	}

	size, _ := a.ring[0].Node.Ring.Size()
	enough := 3 / float64(size)
	for len(a.within(enough)) < 30 {
		enough *= 2
	}
	messages = 0
	o := a.broadcast(messaging.Broadcast{Topic: "every tenth", Enough: 3}, a.within(enough))
	require.Len(t, o.Answers, o.Reached/10)
	require.Less(t, o.Reached, 65)
	require.Equal(t, o.Reached-1, messages)
	require.Equal(t, 10, a.broadcast(messaging.Broadcast{Topic: "every tenth", Enough: 11}, a.ring).Answered)
	a.broadcast(messaging.Broadcast{Topic: "every tenth", Enough: 11, Fraction: 0.3}, a.within(0.3))

	// A root that the asker has no link to is found through a tree.
	for _, root := range []*simnet.Peer{a.ring[41], a.ring[77], a.ring[99]} {
		r, err := await(a, func(done func(aggregate.Result, error)) {
			a.ring[0].Node.Aggregator.Ask(aggregate.Query{Reducer: "count", Root: root.ID}, 10*time.Second, done)
		})
		require.NoError(t, err)
		require.Equal(t, root.ID, r.Root)
		require.Equal(t, []byte{100}, r.Value())
	}
}

func TestABroadcastCountsEachOnceThoughRelaysDieAndMessagesRepeat(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 60)
	a.World.Duplication = 0.3
	// These die once they have passed it on, so their subtrees are asked a second time.
	doomed := []*simnet.Peer{}
	for _, finger := range a.ring[0].Node.Ring.Fingers()[3:] {
		doomed = append(doomed, a.ring[slices.IndexFunc(a.ring, func(p *simnet.Peer) bool { return p.ID == finger.To.ID })])
	}
	a.World.Observe = func(m sim.Message) {
		if i := slices.IndexFunc(doomed, func(p *simnet.Peer) bool { return p.ID == m.From }); i >= 0 && m.Method == wire.Spread {
			a.World.After(0, doomed[i].Host.Crash)
		}
	}
	a.ring[1].Host.Crash()
	live := slices.DeleteFunc(slices.Clone(a.ring), func(p *simnet.Peer) bool { return p.Host.Down() || slices.Contains(doomed, p) })
	require.Equal(t, []byte{byte(len(live))}, a.broadcast(messaging.Broadcast{Reducer: "count"}, live).Value())
}

func TestABroadcastWaitsForAMemberThatIsOnlySlow(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 12)
	for _, slow := range a.ring[1:4] {
		slow.Host.Pause()
		a.World.After(900*time.Millisecond, slow.Host.Resume)
	}
	require.Equal(t, []byte{12}, a.broadcast(messaging.Broadcast{Reducer: "count"}, a.ring).Value())
}

func TestWideningGoesOnPastAPeerThatNeverAnswers(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 20)
	a.heard = map[peer.ID]int{}
	a.ring[1].Host.Handle(wire.Spread, func(peer.ID, []byte, func([]byte)) {})
	began := a.World.Elapsed()
	o, err := await(a, func(done func(service.Outcome, error)) {
		a.ring[0].Node.Messenger.Broadcast(messaging.Broadcast{Topic: "every tenth", Enough: 2}, time.Minute, done)
	})
	require.NoError(t, err)
	require.Equal(t, 2, o.Answered)
	require.NotEmpty(t, o.Failure)
	require.Less(t, a.World.Elapsed()-began, 5*time.Second)
}

func TestManyWatchesOfOneRootStayCompleteAndALongPeriodStillAnswersSoon(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 4)
	query, partial := attribute.Query{Function: "count", Name: "x"}, 0
	for i := range 120 {
		stop, err := a.ring[i%4].Node.Attributes.Watch(query, 100*time.Millisecond, func(answer attribute.Answer) {
			if !answer.Complete {
				partial++
			}
		})
		require.NoError(t, err)
		a.World.After(5*time.Second, stop)
	}
	a.World.Run(6 * time.Second)
	require.Zero(t, partial)

	a.ring[2].Host.Crash()
	var first attribute.Answer
	_, err := a.ring[0].Node.Attributes.Watch(query, time.Minute, func(answer attribute.Answer) { first = answer })
	require.NoError(t, err)
	require.True(t, a.World.RunUntil(10*time.Second, func() bool { return first.Complete }))
}

func TestASenderIsPacedAndThenRefused(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 3)
	for _, p := range a.ring { // so that only the pace holds a broadcast back
		p.Host.Uplink = sim.Unlimited
		p.Host.Downlink = sim.Unlimited
	}
	for size, allowed := range map[int]int{1: 50 + 20, 256 << 10: 20 + 8} {
		a.heard = map[peer.ID]int{}
		refused := 0
		for range 100 {
			a.ring[0].Node.Messenger.Broadcast(messaging.Broadcast{Data: make([]byte, size)}, 30*time.Second, func(_ service.Outcome, err error) {
				if err != nil {
					require.ErrorIs(t, err, errkind.ErrBusy)
					refused++
				}
			})
		}
		a.World.Run(50 * time.Millisecond)
		require.Equal(t, 100-allowed, refused)
		require.Equal(t, allowed*5/7, a.heard[a.ring[2].ID])
		a.World.Run(time.Second)
		cancel := a.ring[0].Node.Messenger.Broadcast(messaging.Broadcast{}, 30*time.Second, func(service.Outcome, error) {})
		cancel() // while it waits for its turn
		a.World.Run(time.Minute)
		require.Equal(t, allowed, a.heard[a.ring[2].ID])
	}
}

func TestValuesOutliveARestartAndLeaveAWatchWithTheirPeer(t *testing.T) {
	t.Parallel()
	a := newApplication(t, 8)
	set := func(p *simnet.Peer, name string, value float64) error {
		_, err := await(a, func(done func(bool, error)) { p.Node.Attributes.Set(name, value, func(err error) { done(true, err) }) })
		return err
	}
	for _, p := range a.ring {
		require.NoError(t, set(p, "x", 1))
	}
	root := max(slices.IndexFunc(a.ring, func(p *simnet.Peer) bool { return p.Node.Ring.Self().Position >= attribute.Key("x") }), 0)
	victim, watcher := a.ring[root], a.ring[(root+4)%8]
	var latest attribute.Answer
	_, err := watcher.Node.Attributes.Watch(attribute.Query{Function: "sum", Name: "x"}, time.Second, func(answer attribute.Answer) { latest = answer })
	require.NoError(t, err)
	expect := func(sum float64) {
		t.Helper()
		require.True(t, a.World.Await(8*time.Second, func() bool { return latest.Complete && *latest.Value == sum }), "%v", sum)
	}
	expect(8)
	require.NoError(t, victim.Node.Attributes.SetTransient("x", 100))
	expect(107)
	victim.Host.Crash()
	expect(7)
	victim.Restart()
	expect(8)

	victim.Disk.SetFull(true)
	require.ErrorContains(t, set(victim, "x", 5), "nothing has changed")
	require.Equal(t, map[string]float64{"x": 1}, victim.Node.Attributes.All())
	victim.Disk.SetFull(false)
	for i := range 4095 {
		victim.Node.Attributes.Set(fmt.Sprint(i), 1, func(err error) { require.NoError(t, err) })
	}
	require.ErrorIs(t, set(victim, "one too many", 1), errkind.ErrFull)
	require.NoError(t, set(victim, "x", 2))
	expect(9)
}
