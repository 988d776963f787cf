package service

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/pb"
)

const (
	keepFor = time.Second
	// jobTime is longer than the simulator takes for a job.
	jobTime = time.Millisecond
)

// fixture is one peer. Its topic "count" answers with the number of times that its handler has run.
type fixture struct {
	*Registry
	world *sim.World
	self  peer.ID
	runs  int
}

func newFixture(seed uint64) *fixture {
	f := &fixture{world: sim.NewWorld(seed)}
	_, f.self = f.world.NewKey()
	f.Registry = New(f.world.Boot(f.self, "/ip4/127.0.0.1/tcp/1"))
	f.Handle("count", func(Request) ([]byte, error) {
		f.runs++
		return []byte(strconv.Itoa(f.runs)), nil
	})
	return f
}

// inbox collects what a callback is given.
type inbox []*pb.Replies

func (in *inbox) add(replies *pb.Replies) { *in = append(*in, replies) }

func (in *inbox) only(t require.TestingT) *pb.Replies {
	require.Len(t, *in, 1, "done must be called once")
	return (*in)[0]
}

func (in *inbox) answer(t require.TestingT) string {
	replies := in.only(t)
	require.Empty(t, replies.Failure)
	require.Len(t, replies.Answers, 1)
	return string(replies.Answers[0].Value)
}

func idOf(n int) CallID { return CallID{Nonce: uint64(n) + 1} }

func (f *fixture) deliver(id CallID, topic string, data []byte) *inbox {
	in := new(inbox)
	f.Deliver(id, Request{Name: topic, Data: data, Timeout: keepFor}, in.add)
	return in
}

func (f *fixture) recall(id CallID) *inbox {
	in := new(inbox)
	f.Recall(id, in.add)
	return in
}

func TestARepeatGetsTheFirstAnswerUntilThatExpires(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newFixture(1)
		ids := []CallID{{}, {Nonce: 1}, {Nonce: 2}, {Nonce: 1, Method: 1}, {Nonce: 1, From: "other"}}
		// The model: the number of each ID's latest run, and when that began.
		run := map[CallID]int{}
		began := map[CallID]time.Duration{}
		runs := 0
		var want []int
		var got []*inbox
		for range 30 {
			// No sum of these pauses ends within jobTime after keepFor, where the model would need the job's duration.
			f.world.Run(rapid.SampledFrom([]time.Duration{0, 10 * time.Microsecond, 330 * time.Millisecond, keepFor + jobTime}).Draw(t, "pause"))
			id := rapid.SampledFrom(ids).Draw(t, "id")
			if id == (CallID{}) || run[id] == 0 || f.world.Elapsed()-began[id] > keepFor {
				runs++
				run[id] = runs
				began[id] = f.world.Elapsed()
			}
			want = append(want, run[id])
			got = append(got, f.deliver(id, "count", nil))
		}
		f.world.Run(jobTime)
		for i, in := range got {
			require.Equal(t, strconv.Itoa(want[i]), in.answer(t), "request %d has the answer of the wrong run", i)
		}
		require.Equal(t, runs, f.runs, "the number of runs")
	})
}

func TestRecallNeverRunsAJob(t *testing.T) {
	f := newFixture(1)
	require.Contains(t, f.recall(idOf(0)).only(t).Failure, errForgotten.Error())
	f.deliver(idOf(0), "count", nil)
	whileRunning := f.recall(idOf(0))
	f.world.Run(keepFor)
	require.Equal(t, "1", whileRunning.answer(t))
	require.Equal(t, "1", f.recall(idOf(0)).answer(t))
	f.world.Run(jobTime)
	forgotten := f.recall(idOf(0)).only(t)
	require.Contains(t, forgotten.Failure, errForgotten.Error())
	require.EqualValues(t, 1, forgotten.Reached)
	require.Equal(t, 1, f.runs)
}

func TestWhatEachKindOfAnswerCountsAs(t *testing.T) {
	answering := func(size int, err error) Job { return func(Request) ([]byte, error) { return make([]byte, size), err } }
	for name, c := range map[string]struct {
		job                    Job
		answered, unregistered int
		failure                string
	}{
		"one byte":     {job: answering(1, nil), answered: 1},
		"at the limit": {job: answering(256<<10, nil), answered: 1},
		"too large":    {job: answering(256<<10+1, nil), failure: "the limit is 256 KiB"},
		"empty":        {job: answering(0, nil)},
		"an error":     {job: answering(1, errors.New("out of\npaper")), failure: "out of paper"},
		"no handler":   {unregistered: 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(1)
			f.Handle("topic", c.job)
			in := f.deliver(idOf(0), "topic", nil)
			f.world.Run(jobTime)
			o := f.Conclude("", nil, in.only(t))
			require.Equal(t, []int{1, c.answered, c.unregistered}, []int{o.Reached, o.Answered, o.Unregistered}, "reached, answered, unregistered")
			require.Len(t, o.Answers, c.answered)
			if c.answered > 0 {
				require.Equal(t, f.self, o.Answers[0].From)
			}
			if c.failure == "" {
				require.Empty(t, o.Failure)
			} else {
				require.Contains(t, o.Failure, c.failure)
				require.Contains(t, o.Failure, f.self.String())
			}
			require.Same(t, in.only(t), f.recall(idOf(0)).only(t), "the answer must be kept")
		})
	}
}

func TestAJobSharesNoMemoryWithTheLoop(t *testing.T) {
	f := newFixture(1)
	var retained []byte
	f.Handle("topic", func(r Request) ([]byte, error) {
		r.Data[0] = 'b'
		retained = r.Data
		return r.Data, nil
	})
	data := []byte("a")
	in := f.deliver(idOf(0), "topic", data)
	f.world.Run(jobTime)
	retained[0] = 'c'
	require.Equal(t, "a", string(data), "the job has changed the request")
	require.Equal(t, "b", in.answer(t), "the job has changed its answer after it returned")
}

func TestOnlyAnOnLoopReducerRunsOnTheLoop(t *testing.T) {
	for _, onLoop := range []bool{false, true} {
		f := newFixture(1)
		require.False(t, f.HasReducer("echo"))
		f.Register("echo", Reducer{OnLoop: onLoop, Local: func(r Request) ([]byte, error) { return r.Data, nil }})
		require.True(t, f.HasReducer("echo"))
		var in inbox
		f.Contribute(idOf(0), Request{Name: "echo", Data: []byte("a")}, in.add)
		require.Equal(t, onLoop, len(in) == 1, "whether Contribute has answered before it returns")
		f.world.Run(jobTime)
		require.Equal(t, "a", in.answer(t))
	}
}

func TestRequestsOverALimitAreRefusedUntilJobsEnd(t *testing.T) {
	for name, c := range map[string]struct {
		allowed int
		data    []byte
		id      func(int) CallID
	}{
		"jobs":    {maxCalls, nil, idOf},
		"bytes":   {2, make([]byte, maxCallBytes/2), idOf},
		"repeats": {1 + maxRepeats, nil, func(int) CallID { return idOf(0) }},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(1)
			for i := range c.allowed {
				require.Empty(t, *f.deliver(c.id(i), "count", c.data), "request %d is within the limit", i+1)
			}
			require.Contains(t, f.deliver(c.id(c.allowed), "count", c.data).only(t).Failure, errOverloaded.Error())
			f.world.Run(time.Second) // large jobs take longer than jobTime
			again := f.deliver(c.id(c.allowed), "count", c.data)
			f.world.Run(time.Second)
			require.Empty(t, again.only(t).Failure, "there is room again, and a refusal must not be kept")
		})
	}
}

func TestTheTimerOfADroppedAnswerDoesNotDropANewerOne(t *testing.T) {
	f := newFixture(1)
	for i := range maxCalls + 1 {
		f.deliver(idOf(i), "no handler", nil)
	}
	f.world.Run(keepFor / 2)
	f.deliver(idOf(0), "count", nil)
	f.world.Run(keepFor * 3 / 4)
	require.Equal(t, "1", f.recall(idOf(0)).answer(t))
}

func TestTheOldestAnswersAreDroppedAtTheLimits(t *testing.T) {
	// With its envelope an answer of MaxData bytes is a little larger, so one fewer fits.
	for size, fit := range map[int]int{1: maxCalls, MaxData: maxCallBytes/MaxData - 1} {
		f := newFixture(1)
		answer := make([]byte, size)
		f.Handle("topic", func(Request) ([]byte, error) { return answer, nil })
		for i := range fit + 2 {
			f.deliver(idOf(i), "topic", nil)
			f.world.Run(10 * time.Microsecond)
		}
		f.world.Run(jobTime)
		require.Contains(t, f.recall(idOf(1)).only(t).Failure, errForgotten.Error(), "more than %d answers of %d bytes are kept", fit, size)
		require.Empty(t, f.recall(idOf(2)).only(t).Failure, "fewer than %d answers of %d bytes are kept", fit, size)
	}
}
