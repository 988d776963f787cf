package publish_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/scenario"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestGossipRepairsAMissedBroadcast(t *testing.T) {
	r := scenario.New(t, 6, 5)
	_, others := r.Roles()
	missed, dropped := others[len(others)-1], 0
	r.Wrap = func(env loop.Env) loop.Env { return deaf{env, &dropped} }
	missed.Host.Kill()
	missed.Restart()
	r.Repair()
	r.Rate(r.Founder, 1)
	r.UntilServed(15*time.Second, r.Live()...)
	require.Positive(t, dropped)
}

// deaf is a peer that no broadcast of a checkpoint reaches.
type deaf struct {
	loop.Env
	dropped *int
}

func (d deaf) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	if method == wire.Publish {
		handler = func(peer.ID, []byte, func([]byte)) { *d.dropped++ }
	}
	d.Env.Handle(method, handler)
}

func TestAPeerThatWasCutOffComesBackAndItsNumberNeverFalls(t *testing.T) {
	for _, scorer := range []bool{false, true} {
		r := scenario.New(t, 5, 5)
		scorers, others := r.Roles()
		alone := others[len(others)-1]
		if scorer {
			alone = scorers[len(scorers)-1]
		}
		r.World.Blocked = func(from, to peer.ID) bool { return (from == alone.ID) != (to == alone.ID) }
		r.Until(5*time.Minute, "the peer is its own scorer", func() bool { return len(alone.Node.Epochs.Scorers()) == 1 })
		// More than the two turns of the seats by which a proposer may raise the number.
		for scenario.Epoch(alone) < scenario.Epoch(r.Founder)+20 {
			r.Rate(alone, 1)
			require.NoError(t, alone.Wait())
		}
		ahead := scenario.Epoch(alone)
		last := map[*simnet.Peer]uint64{}
		r.World.Observe = func(sim.Message) {
			for _, p := range r.Peers {
				if scenario.Epoch(p) < last[p] {
					t.Fatalf("the number fell from %d to %d", last[p], scenario.Epoch(p))
				}
				last[p] = scenario.Epoch(p)
			}
		}
		r.World.Blocked = nil
		r.Repair()
		r.UntilServed(time.Minute, r.Peers...)
		require.GreaterOrEqual(t, scenario.Epoch(alone), ahead)
	}
}

func TestAJoinerTakesACheckpointWhoseSignersHaveAllGone(t *testing.T) {
	r := scenario.New(t, 7, 150)
	signers, others := r.Roles()
	served := r.Founder.Node.Epochs.Version()
	for _, p := range signers {
		require.NoError(t, p.Leave())
		r.Repair()
		r.World.Run(5 * time.Second)
	}
	require.NoError(t, r.Grow(1))
	joiner := r.Peers[7]
	require.Equal(t, served, others[0].Node.Epochs.Version(), "new scorers are no reason for an epoch")
	require.Equal(t, served, joiner.Node.Epochs.Version())
	r.ExpectRanking(joiner)

	// Of two scorers, the one that has the checkpoint is no majority.
	for _, p := range others {
		require.NoError(t, p.Leave())
		r.Repair()
		r.World.Run(5 * time.Second)
	}
	require.NoError(t, r.Grow(1))
	require.Equal(t, served, r.Peers[8].Node.Epochs.Version())
}

func TestAPeerThatSleptThroughAChangeOfAllScorersCatchesUp(t *testing.T) {
	r := scenario.New(t, 8, 5)
	signers, others := r.Roles()
	sleeper := others[len(others)-1]
	sleeper.Host.Kill()
	r.Rate(signers[0], 1)
	r.Wait(signers[0])
	missed := signers[0].Node.Epochs.Version()
	for _, p := range signers {
		require.NoError(t, p.Leave())
		r.Repair()
	}
	sleeper.Restart()
	r.Repair()
	r.UntilServed(30*time.Second, r.Live()...)
	require.Equal(t, missed, sleeper.Node.Epochs.Version(), "the present scorers vouch for it, and need make no other")
}

func TestAWaitInALargeRingEndsWhenEveryPeerServesTheEpoch(t *testing.T) {
	r := scenario.New(t, 40, 5)
	_, counted := r.Founder.Node.Ring.Size()
	require.False(t, counted, "the broadcast would be direct")
	for _, p := range r.Peers {
		require.Equal(t, r.Founder.Node.Epochs.Version(), p.Node.Epochs.Version())
		require.Empty(t, p.Node.Epochs.Culprits())
	}
}
