package node_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// netWithScorersToLose names peers 1 to 3, and has an epoch.
func netWithScorersToLose(t *testing.T) *simnet.Net {
	t.Helper()
	net := newNet(t, 1, 8)
	require.NoError(t, net.Peers[0].Amend(charter.Amendment{Scorers: []peer.ID{net.Peers[1].ID, net.Peers[2].ID, net.Peers[3].ID}}))
	require.NoError(t, net.Peers[0].Submit(trust.Rating{Subject: "bob", Value: 1}))
	require.NoError(t, net.Peers[0].Wait())
	return net
}

func TestEveryPeerSaysForWhichScorersTheScoresWait(t *testing.T) {
	net := netWithScorersToLose(t)
	founder, first, second := net.Peers[0], net.Peers[1], net.Peers[2]
	require.False(t, anyWarns(net, "absent_scorer"))
	wasLate := watchFor(net, "late_scores")
	first.Host.Crash()
	net.World.Run(10 * time.Second)
	require.NoError(t, founder.Submit(trust.Rating{Subject: "bob", Value: 2}))
	net.World.Run(10 * time.Second)
	require.Contains(t, warned(founder, "absent_scorer"), first.ID.String()+" is not in the ring; 2 of the 3 must sign, so new scores go on")

	second.Host.Crash()
	net.World.Run(10 * time.Second)
	require.Contains(t, warned(founder, "absent_scorer"), "there can be no new scores")
	require.False(t, wasLate(), "no rating has had to wait")

	require.NoError(t, founder.Submit(trust.Rating{Subject: "bob", Value: 3}))
	net.World.Run(20 * time.Second)
	for _, p := range net.Live() {
		late := p.Node.Epochs.Lag().Delay(p.Host.Now())
		require.NotNil(t, late)
		require.InDelta(t, 20, late.StaleSeconds, 1)
		require.Equal(t, "silent_scorers", late.Cause)
		require.ElementsMatch(t, []string{first.ID.String(), second.ID.String()}, late.WaitingFor)
		require.Equal(t, late.Message, warned(p, "late_scores"))
		require.Contains(t, late.Message, first.ID.String())
	}

	first.Restart()
	second.Restart()
	require.NoError(t, founder.Wait())
	require.False(t, anyWarns(net, "late_scores"))
	require.True(t, net.World.Await(10*time.Second, func() bool { return !anyWarns(net, "absent_scorer") }))
	net.World.Run(5 * time.Second)
	require.False(t, anyWarns(net, "late_scores"))
}

func TestAFaultyScorerIsNamedUntilItIsBanned(t *testing.T) {
	net := netWithScorersToLose(t)
	founder, faulty := net.Peers[0], []peer.ID{net.Peers[1].ID}
	cheat.Miscompute(net.Peers[1].Node, func(p *trust.Params) { p.Alpha = 0.5 })
	require.NoError(t, founder.Submit(trust.Rating{Subject: "carol", Value: 1}))
	require.True(t, net.World.Await(time.Minute, func() bool { return warned(founder, "faulty_scorer") != "" }))
	require.Contains(t, warned(founder, "faulty_scorer"), "--ban "+faulty[0].String()+" --remove-scorer "+faulty[0].String())
	require.NoError(t, founder.Amend(charter.Amendment{Ban: faulty, RemoveScorers: faulty}))
	require.Empty(t, warned(founder, "faulty_scorer"))
}

// withoutCheckpoints is a peer that does not know the method by which peers compare checkpoints.
type withoutCheckpoints struct{ loop.Env }

func (e withoutCheckpoints) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	if method != wire.Latest {
		e.Env.Handle(method, handler)
	}
}

func TestScorersCannotBeNamedWhileAMemberIsNotUpgraded(t *testing.T) {
	net := newNet(t, 1, 2)
	net.Wrap = func(env loop.Env) loop.Env { return withoutCheckpoints{env} }
	require.NoError(t, net.Grow(1))
	founder, old := net.Peers[0], net.Peers[2].ID
	require.True(t, net.World.Await(time.Minute, func() bool { return slices.Contains(founder.Node.Epochs.NotUpgraded(), old) }))
	require.Contains(t, warned(founder, "not_upgraded"), "peer "+old.String()+" runs an earlier release")

	for _, a := range []charter.Amendment{{Scorers: []peer.ID{founder.ID}}, {EpochInterval: new(time.Second)}} {
		err := founder.Amend(a)
		require.ErrorIs(t, err, errkind.ErrUnavailable)
		require.ErrorContains(t, err, old.String())
		require.EqualValues(t, 1, founder.Node.Charter().Version)
	}
	require.NoError(t, founder.Amend(charter.Amendment{Alpha: new(0.3)}))
	require.NoError(t, founder.Amend(charter.Amendment{Scorers: []peer.ID{founder.ID}, Ban: []peer.ID{old}}))
}
