package progress_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// stalled returns a ring with a rating that waits for an epoch, since so many of its three named scorers are dead.
func stalled(t *testing.T, deaths int) (_ *scenario.Ring, dead []*simnet.Peer) {
	r := scenario.New(t, 7, 5)
	r.Amend(charter.Amendment{Scorers: scenario.IDs(r.Peers[1:4]...)})
	dead = r.Peers[1 : 1+deaths]
	for _, p := range dead {
		p.Host.Kill()
		r.Repair()
		r.World.Run(2 * time.Second)
	}
	r.Rate(r.Founder, 1)
	return r, dead
}

func waitFor(r *scenario.Ring, p *simnet.Peer, timeout time.Duration) (err error) {
	done := false
	p.Node.Epochs.Wait(timeout, func(e error) { err, done = e, true })
	r.Until(timeout+time.Millisecond, "the wait ends", func() bool { return done })
	return err
}

func TestAWaitsErrorAndTheLagNameTheDeadScorersUntilTheyReturn(t *testing.T) {
	for _, deaths := range []int{2, 3} {
		r, dead := stalled(t, deaths)
		rated := r.Founder.Host.Now()
		err := waitFor(r, r.Founder, 20*time.Second)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, "the scores are 20s behind because too few of the scorers answer")
		for _, p := range r.Peers {
			require.Equal(t, slices.Contains(dead, p), strings.Contains(err.Error(), p.ID.String()), err)
		}
		for _, p := range r.Live() {
			lag := p.Node.Epochs.Lag()
			require.True(t, lag.Late(p.Host.Now()))
			require.WithinDuration(t, rated, lag.Since, time.Second)
			require.ElementsMatch(t, scenario.IDs(dead...), lag.Peers)
		}

		for _, p := range dead[1:] {
			p.Restart()
		}
		r.Repair()
		r.UntilServed(15*time.Second, r.Live()...)
		r.Until(2*time.Second, "the lag ends", func() bool {
			return !slices.ContainsFunc(r.Live(), func(p *simnet.Peer) bool { return !p.Node.Epochs.Lag().Since.IsZero() })
		})
		polls := r.Count(wire.Await)
		r.World.Run(20 * time.Second)
		require.Zero(t, *polls)
	}
}

func TestTheFounderReplacesDeadScorers(t *testing.T) {
	r, dead := stalled(t, 3)
	r.Amend(charter.Amendment{RemoveScorers: scenario.IDs(dead...), Scorers: scenario.IDs(r.Peers[4])})
	require.Zero(t, r.Founder.Node.Epochs.Lag())
}

func TestAWaitsErrorNamesAWrongClock(t *testing.T) {
	r := scenario.New(t, 4, 5)
	r.Amend(charter.Amendment{Scorers: scenario.IDs(r.Peers[1:]...)})
	r.Peers[1].Host.Skew = time.Hour
	r.Peers[2].Host.Skew = 2 * time.Hour
	r.Rate(r.Founder, 1)
	require.ErrorContains(t, waitFor(r, r.Founder, 10*time.Second), "clocks differ")
}

func TestTheIntervalSpacesEpochsAndAWaitOverridesIt(t *testing.T) {
	const interval = 30 * time.Second
	r := scenario.New(t, 4, 5)
	r.Amend(charter.Amendment{EpochInterval: new(interval)})
	before := scenario.Epoch(r.Founder)
	r.Rate(r.Founder, 1)
	r.World.Run(interval - 2*time.Second)
	require.Equal(t, before, scenario.Epoch(r.Founder))
	lag := r.Founder.Node.Epochs.Lag()
	require.InDelta(t, 28, lag.Age(r.Founder.Host.Now()).Seconds(), 1)
	require.False(t, lag.Late(r.Founder.Host.Now()))
	require.Contains(t, lag.Text, "spaced")
	r.UntilServed(3*time.Second, r.Peers...)

	r.Rate(r.Founder, 1)
	require.NoError(t, waitFor(r, r.Peers[1], time.Second))
	r.UntilServed(0, r.Peers...)
}

func TestAnIdleScorerReportsNoCause(t *testing.T) {
	r := scenario.New(t, 3, 5)
	r.World.Run(time.Second)
	replies := 0
	for _, p := range r.Peers {
		r.Founder.Host.Call(p.ID, p.Host.Addrs(), wire.Await, nil, time.Second, wire.Reply(func(reply *pb.AwaitReply, err error) {
			require.NoError(t, err)
			require.Equal(t, pb.Cause_CAUSE_NONE, reply.Cause)
			require.Zero(t, reply.StaleMs)
			replies++
		}))
	}
	r.Until(time.Second, "the scorers answer", func() bool { return replies == 3 })
}
