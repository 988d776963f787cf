package released_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// `make upgrade-test` has the real release. Here a peer stands in for it by knowing none of the later methods.
type withoutCheckpoints struct{ loop.Env }

func (e withoutCheckpoints) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	if method < wire.Publish {
		e.Env.Handle(method, handler)
	}
}

func (e withoutCheckpoints) Send(to peer.ID, addrs []string, method uint8, body []byte) {
	if method < wire.Publish {
		e.Env.Send(to, addrs, method, body)
	}
}

func (e withoutCheckpoints) Call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration, done func([]byte, error)) {
	if method >= wire.Publish {
		to, addrs = e.Self(), nil // which does not know it
	}
	e.Env.Call(to, addrs, method, body, timeout, done)
}

const (
	peers    = 6
	subjects = 150 // more than come with a summary
)

func subject(rank int) *pb.Result {
	return &pb.Result{Subject: fmt.Sprint("s", rank), Value: uint64(subjects + 1 - rank)}
}

func summaryOf(number uint64) *pb.Summary {
	s := &pb.Summary{
		Id: &pb.EpochID{Number: number, Nonce: 5}, Table: 1000 + number, Subjects: subjects, Total: subjects * (subjects + 1) / 2,
		Power: []string{"s1"}, Seats: []int64{9}, Election: 8, Signature: &pb.Signature{Key: []byte("key"), Value: []byte("value")},
	}
	for rank := 1; rank <= 100; rank++ {
		s.Top = append(s.Top, subject(rank))
	}
	return s
}

type mixedNet struct {
	*simnet.Net
	t        *testing.T
	upgraded map[peer.ID]bool
}

// newMixedNet has only peers of the release, which have stored its epoch 7.
func newMixedNet(t *testing.T) *mixedNet {
	net, err := simnet.Found(1, charter.DefaultSettings())
	require.NoError(t, err)
	net.FailFast(t.Log)
	require.NoError(t, net.Grow(peers-1))
	net.World.Run(5 * time.Second)
	n := &mixedNet{net, t, map[peer.ID]bool{}}
	net.Wrap = func(env loop.Env) loop.Env {
		if n.upgraded[env.Self()] {
			return env
		}
		return withoutCheckpoints{env}
	}
	n.store(summaryOf(7), n.Peers)
	return n
}

// store restarts some peers with their parts of an epoch.
func (n *mixedNet) store(s *pb.Summary, some []*simnet.Peer) {
	for _, p := range some {
		keys := p.Node.Ring.Managed()
		p.Host.Crash()
		page := &pb.TablePage{Covered: keys.Bounds()}
		for rank := 1; rank <= subjects; rank++ {
			if keys.Contains(chordadapter.KeyOf(subject(rank).Subject)) {
				page.Rows = append(page.Rows, &pb.TableRow{Result: subject(rank), Ranked: true})
			}
		}
		require.NoError(n.t, p.Disk.Commit([]store.Op{
			store.SetMeta(store.KeyServed, wire.Encode(&pb.Served{Summary: s, Table: page})),
			store.SetMeta(store.KeyScoredFull, nil), // as the release has no scorers
		}))
	}
	for _, p := range some {
		p.Restart()
	}
	require.NoError(n.t, n.Settle(time.Minute))
}

func (n *mixedNet) upgrade(some ...*simnet.Peer) {
	for _, p := range some {
		n.upgraded[p.ID] = true
		p.Host.Crash()
		p.Restart()
		require.NoError(n.t, n.Settle(time.Minute))
	}
}

func (n *mixedNet) storedBytes(p *simnet.Peer) []byte {
	data, err := p.Disk.Get(store.Meta, store.KeyServed)
	require.NoError(n.t, err)
	return data
}

func (n *mixedNet) stored(p *simnet.Peer) *pb.Summary {
	served, err := wire.Decode[pb.Served](n.storedBytes(p))
	require.NoError(n.t, err)
	return served.Summary
}

func (n *mixedNet) expectDropped() {
	n.World.Run(20 * time.Second)
	for _, p := range n.Live() {
		require.Empty(n.t, n.storedBytes(p))
	}
}

func expectWholeEpoch(t *testing.T, p *simnet.Peer, number uint64) {
	got, err := p.Top(epoch.Query{All: true, Fresh: true})
	require.NoError(t, err)
	require.True(t, got.Complete)
	require.Equal(t, number, got.Epoch)
	require.Len(t, got.Top, subjects)
	for i, entry := range got.Top {
		share := float64(subjects-i) / (subjects * (subjects + 1) / 2)
		require.Equal(t, trust.Entry{Rank: i + 1, Subject: fmt.Sprint("s", i+1), Score: share, Trust: share, Power: i == 0}, entry)
	}
}

func TestTheStoredEpochIsServedUntilACheckpointFollowsByItself(t *testing.T) {
	n := newMixedNet(t)
	first := n.Peers[0]
	n.upgrade(first)
	expectWholeEpoch(t, first, 7)
	var others []peer.ID
	for _, p := range n.Peers[1:] {
		others = append(others, p.ID)
	}
	n.World.Run(10 * time.Second)
	require.ElementsMatch(t, others, first.Node.Epochs.NotUpgraded())

	n.upgrade(n.Peers[1:]...)
	n.expectDropped()
	for _, p := range n.Peers {
		require.Greater(t, p.Node.Epochs.Served().Epoch, uint64(7))
		require.Empty(t, p.Node.Epochs.NotUpgraded())
	}
}

func TestJoinersGetTheEpochAsItWasSigned(t *testing.T) {
	n := newMixedNet(t)
	require.NoError(t, n.Grow(peers))
	n.World.Run(10 * time.Second)
	for _, p := range n.Peers[peers:] {
		require.True(t, proto.Equal(summaryOf(7), n.stored(p)))
		expectWholeEpoch(t, p, 7)
	}
}

func TestAJoinerThatIsGivenACheckpointAlsoKeepsTheEpochForTheOthers(t *testing.T) {
	n := newMixedNet(t)
	n.upgrade(n.Peers[1:]...)
	invite := n.Peers[1].Node.Invite()
	for range 3 { // not all of which can be beside the peer of the release
		joiner := n.Join(&invite)
		n.upgrade(joiner)
		n.World.Run(15 * time.Second)
		require.Greater(t, joiner.Node.Epochs.Served().Epoch, uint64(7))
		require.True(t, proto.Equal(summaryOf(7), n.stored(joiner)))
		require.Equal(t, []peer.ID{n.Peers[0].ID}, joiner.Node.Epochs.NotUpgraded())
	}
}

func TestALaterEpochTakesTwoWitnesses(t *testing.T) {
	n := newMixedNet(t)
	ring := n.ByPosition()
	n.upgrade(ring[0])
	n.store(summaryOf(8), ring[1:2])
	n.World.Run(20 * time.Second)
	require.Equal(t, uint64(7), ring[0].Node.Epochs.Served().Epoch)
	n.store(summaryOf(8), ring[2:])
	n.World.Run(20 * time.Second)
	expectWholeEpoch(t, ring[0], 8)
}

func TestTheEpochIsKeptForAPeerThatIsDownBeforeItsUpgrade(t *testing.T) {
	for name, end := range map[string]func(*mixedNet){
		"until it is upgraded": func(n *mixedNet) { n.upgrade(n.Peers[0]) },
		"for a day": func(n *mixedNet) {
			for _, p := range n.Live() {
				p.Host.Skew += 24 * time.Hour
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newMixedNet(t)
			n.upgrade(n.Peers[1:]...)
			n.World.Run(10 * time.Second)
			n.Peers[0].Host.Crash()
			n.World.Run(time.Minute)
			for _, p := range n.Live() {
				require.Empty(t, p.Node.Epochs.NotUpgraded())
				require.NotNil(t, n.stored(p))
			}
			end(n)
			n.expectDropped()
		})
	}
}

func TestANewClientDoesNotTakeTheReleasesEpochForNone(t *testing.T) {
	n := newMixedNet(t)
	scorers := n.Peers[0].Node.Epochs.Scorers()
	others := slices.DeleteFunc(n.Live(), func(p *simnet.Peer) bool { return slices.Contains(scorers, p.ID) })
	n.upgrade(others...)
	invite := others[0].Node.Invite()
	invite.Seeds = invite.Seeds[:1]
	n.Wrap = nil
	client := n.JoinWith(&invite, simnet.Setup{Client: true})
	require.True(t, n.World.RunUntil(time.Minute, func() bool { return client.Up() || client.Err != nil }))
	require.ErrorContains(t, client.Err, "an epoch of an earlier release")
}
