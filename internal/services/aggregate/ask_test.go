package aggregate

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

var seeds = flag.Uint64("seeds", 12, "how many random rings to compare with a direct computation")

func TestAskEqualsADirectComputationUnderDelayLossAndACrash(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			n := newNetwork(t, seed, 3+random.IntN(14))
			peers := n.Live()
			random.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
			asker := peers[0]
			for _, p := range peers[1 : 1+random.IntN(len(peers))] {
				n.members[p.ID].services.Register(roll.Reducer, service.Reducer{})
			}
			query := roll
			query.Key = chordadapter.Key(random.Uint64())
			calm := n.ask(asker, query, time.Minute)
			n.requireComplete(calm)
			require.Equal(t, n.Live()[simring.Owner(n.Live(), query.Key)].ID, calm.Root, "the root must be the key's owner")
			require.Less(t, calm.after, 100*time.Millisecond, "an exact result must not wait")

			n.World.Delay = time.Duration(1+random.IntN(40)) * time.Millisecond
			n.World.Loss = 0.03
			n.World.Duplication = 0.1
			n.requireComplete(n.ask(asker, query, time.Minute))

			victim := peers[1+random.IntN(len(peers)-1)]
			victim.Host.Crash()
			if seed%2 == 0 {
				query = rootedAt(victim)
			}
			n.requireComplete(n.ask(asker, query, time.Minute))
			for _, p := range n.Live() {
				if m := n.members[p.ID]; m.services.HasReducer(roll.Reducer) {
					require.Equal(t, 3, m.runs, "a reducer must run once for each request, however many attempts that takes")
				}
			}
		})
	}
}

func TestAtTheTimeoutAskGivesAPartialResult(t *testing.T) {
	n := newNetwork(t, 1, 8)
	asker := n.Live()[0]
	n.Live()[4].Host.Crash()
	a := n.ask(asker, rootedAt(asker), 800*time.Millisecond)
	require.NoError(t, a.err)
	require.False(t, a.Exact)
	require.False(t, a.Complete())
	require.Equal(t, 800*time.Millisecond, a.after)
	require.Contains(t, a.Value(), n.members[asker.ID].number+roll.Arg[0])
}

func TestWithNoResultAskGivesATimeout(t *testing.T) {
	n := newNetwork(t, 1, 4)
	n.World.Blocked = func(_, _ peer.ID) bool { return true }
	err := n.ask(n.Live()[0], rootedAt(n.Live()[2]), 100*time.Millisecond).err
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.ErrorContains(t, err, "try again", "an attempt must end before the request does, so that its error is reported")
}

func TestEachAttemptIsGivenMoreTimeThanTheLast(t *testing.T) {
	n := newNetwork(t, 1, 8)
	asker := n.Live()[0]
	var timeouts []uint32
	n.World.Observe = func(m sim.Message) {
		if collect, err := wire.Decode[pb.Collect](m.Body); err == nil && m.Method == wire.Collect && !m.Reply {
			timeouts = append(timeouts, collect.Round.TimeoutMs)
		}
	}
	n.Live()[5].Host.Crash()
	n.requireComplete(n.ask(asker, rootedAt(n.Live()[1]), time.Minute))
	require.Greater(t, len(timeouts), 1, "the test needs several attempts")
	for i, timeout := range timeouts[1:] {
		require.Greater(t, timeout, timeouts[i]+100, "the attempts' timeouts in ms are %v", timeouts)
	}
}

func TestARequestKeepsTheResultThatReachedMostPeersUnlessOneIsExact(t *testing.T) {
	reaching := func(peers int, root peer.ID, exact bool) Result {
		return Result{service.Outcome{Reached: peers}, exact, root}
	}
	lost := errors.New("lost")
	r := &request{err: errors.New("no attempt yet")}
	r.record(Result{}, lost)
	require.ErrorIs(t, r.err, lost)
	for _, step := range []struct {
		result Result
		err    error
		want   peer.ID
	}{
		{reaching(5, "first", false), nil, "first"},
		{reaching(4, "fewer", false), nil, "first"},
		{Result{}, lost, "first"},
		{reaching(5, "as many, and newer", false), nil, "as many, and newer"},
		{reaching(3, "exact", true), nil, "exact"},
	} {
		r.record(step.result, step.err)
		require.NoError(t, r.err)
		require.Equal(t, string(step.want), string(r.best.Root))
	}
}

func TestAReducersErrorMakesAnExactResultIncomplete(t *testing.T) {
	n := newNetwork(t, 1, 4)
	n.members[n.Live()[2].ID].services.Register(roll.Reducer, service.Reducer{
		Local: func(service.Request) ([]byte, error) { return nil, errors.New("out of paper") },
	})
	a := n.ask(n.Live()[0], roll, time.Minute)
	require.True(t, a.Exact)
	require.False(t, a.Complete())
	require.Contains(t, a.Failure, "out of paper")
	require.Len(t, a.Value(), 3)
}

func TestAResultFromARingWithoutTheAskerIsNotExact(t *testing.T) {
	n := newNetwork(t, 1, 2)
	asker := n.members[n.Live()[0].ID]
	question := asker.client.encode(roll, 0, time.Second).Arg
	for i, p := range n.Live() {
		var answers []answer
		decode := asker.client.decodeFor(roll, n.recordTo(&answers))
		dispatcher{p.ID, n.members[p.ID].services}.Start(question, func(value []byte, err error) { decode(dat.Result{Value: value, Exact: true}, err) })
		n.World.Run(time.Millisecond)
		require.Len(t, answers, 1)
		require.Equal(t, i == 0, answers[0].Exact, "only the asker's own reply makes the result exact")
	}
}

func TestMalformedMessagesAreErrors(t *testing.T) {
	n := newNetwork(t, 1, 1)
	m := n.members[n.Founder().ID]
	d := dispatcher{n.Founder().ID, m.services}
	junk := []byte{0xff}
	_, err := d.Merge(junk, nil, nil)
	require.Error(t, err, "a malformed question")
	_, err = d.Merge(wire.Encode(&pb.Question{}), nil, junk)
	require.Error(t, err, "a malformed value")
	var answers []answer
	record := n.recordTo(&answers)
	d.Start(junk, func(_ []byte, err error) { record(Result{}, err) })
	m.client.decodeFor(roll, record)(dat.Result{Value: junk}, nil)
	require.Len(t, answers, 2)
	require.Error(t, answers[0].err, "a malformed question")
	require.Error(t, answers[1].err, "a malformed result")
}

func TestAChosenRootIsFoundAnywhereInTheRing(t *testing.T) {
	n := newNetwork(t, 1, 48)
	asker := n.Live()[0]
	links := asker.Ring.Links()
	strangers := slices.DeleteFunc(n.Live()[1:], func(p *simring.Peer) bool {
		return slices.ContainsFunc(links, func(m chordadapter.Member) bool { return m.ID == p.ID })
	})
	require.NotEmpty(t, strangers, "the test needs a peer that the asker has no link to")
	query := roll
	for _, query.Root = range []peer.ID{asker.ID, links[0].ID, strangers[0].ID} {
		a := n.ask(asker, query, time.Minute)
		n.requireComplete(a)
		require.Equal(t, query.Root, a.Root)
	}

	_, query.Root = n.World.NewKey()
	require.ErrorIs(t, n.ask(asker, query, time.Minute).err, errkind.ErrNotFound)
	// While a dead peer is in the ring, no tree can show that the root is not a member.
	strangers[0].Host.Crash()
	require.ErrorIs(t, n.ask(asker, query, 500*time.Millisecond).err, context.DeadlineExceeded)
	require.ErrorIs(t, n.ask(asker, query, time.Minute).err, errkind.ErrNotFound)
}

func TestAskRefusesAnUnknownReducerAndALargeArgument(t *testing.T) {
	n := newNetwork(t, 1, 1)
	for _, query := range []Query{{Reducer: "unknown"}, {Reducer: roll.Reducer, Arg: make([]byte, service.MaxData+1)}} {
		a := n.ask(n.Founder(), query, time.Minute)
		require.ErrorIs(t, a.err, errkind.ErrInvalid)
		require.Zero(t, a.after, "a refusal must not wait")
	}
}

func TestACancelledRequestAnswersOnceAndStartsNothing(t *testing.T) {
	n := newNetwork(t, 1, 1)
	m := n.members[n.Founder().ID]
	var answers []answer
	m.Ask(roll, time.Second, n.recordTo(&answers))()
	n.World.Run(2 * time.Second)
	require.Len(t, answers, 1)
	require.Error(t, answers[0].err)
	require.Zero(t, m.runs)
}

func TestABurstOfRequestsTakesTurns(t *testing.T) {
	n := newNetwork(t, 1, 3)
	m := n.members[n.Founder().ID]
	var answers []answer
	const burst = 3 * attemptsAtOnce
	for range burst {
		m.Ask(roll, time.Minute, n.recordTo(&answers))
	}
	mostAtOnce := 0
	n.World.RunUntil(time.Second, func() bool {
		mostAtOnce = max(mostAtOnce, m.runs-len(answers))
		return len(answers) == burst
	})
	require.Equal(t, burst, len(answers), "the requests that were answered")
	require.Equal(t, attemptsAtOnce, mostAtOnce, "the attempts under way at once")
	for _, a := range answers {
		n.requireComplete(a)
	}
}

func TestAskIsRefusedWhileTheQueueIsFull(t *testing.T) {
	n := newNetwork(t, 1, 1)
	queue := &n.members[n.Founder().ID].queue
	for range attemptsAtOnce + maxQueued {
		require.False(t, queue.full())
		queue.add(func() bool { return true })
	}
	require.ErrorIs(t, n.ask(n.Founder(), roll, time.Minute).err, errkind.ErrBusy)
}

func TestTheTreeTimeoutGrowsByAQuarterWithEachFailureUpToItsLimit(t *testing.T) {
	ring := newNetwork(t, 1, 4).Founder().Ring
	first := TreeTimeout(ring, 0)
	require.Equal(t, 4*ring.Patience()+3*ring.RoundTrip(), first)
	require.Equal(t, 2*first, TreeTimeout(ring, 4))
	require.Equal(t, 30*time.Second, TreeTimeout(ring, 1000))
}
