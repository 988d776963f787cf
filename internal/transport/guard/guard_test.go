package guard_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/guard"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const position = 1 << 62

// node is a guard.Node that bans one peer.
type node struct {
	banned peer.ID
	toldBy []string
}

func (n *node) IsBanned(id peer.ID) bool { return id == n.banned }
func (n *node) ToldBanned(by peer.ID, addrs []string) {
	n.toldBy = append(n.toldBy, fmt.Sprint(string(by), addrs))
}
func (n *node) Position() uint64 { return position }

// neighbours are a guarded peer and a bare one. Both acknowledge every request.
type neighbours struct {
	node
	world   *sim.World
	guarded *guard.Env
	other   *sim.Host
	refused refusal.Tally
	served  int
}

func newNeighbours(method uint8) *neighbours {
	n := &neighbours{world: sim.NewWorld(1)}
	n.guarded, n.other = guard.New(n.world.Boot("guarded", "here"), &n.node, &n.refused), n.world.Boot("other", "there")
	for _, env := range []loop.Env{n.guarded, n.other} {
		env.Handle(method, func(_ peer.ID, _ []byte, reply func([]byte)) {
			n.served++
			wire.Responder(reply).Send(nil)
		})
	}
	return n
}

func (n *neighbours) call(t *testing.T, from, to loop.Env, method uint8) error {
	t.Helper()
	var verdicts []error
	from.Call(to.Self(), to.Addrs(), method, nil, time.Second, func(reply []byte, err error) { verdicts = append(verdicts, wire.Verdict(reply, err)) })
	require.Empty(t, verdicts, "the callback ran before Call had returned")
	n.world.Run(2 * time.Second)
	require.Len(t, verdicts, 1)
	return verdicts[0]
}

func TestABannedPeerIsNeitherHeardNorCalled(t *testing.T) {
	for _, method := range []uint8{wire.Ping, wire.Put, 200} {
		n := newNeighbours(method)
		n.banned = "other"
		require.ErrorIs(t, n.call(t, n.other, n.guarded, method), wire.ErrBanned)
		require.Equal(t, refusal.Count{Times: 1, Last: "other"}, n.refused.Of(refusal.Banned))
		n.guarded.Send("other", n.other.Addrs(), method, nil)
		require.ErrorIs(t, n.call(t, n.guarded, n.other, method), loop.ErrUnreachable)
		require.Zero(t, n.served, "requests of method %d that got through the ban", method)

		n.banned = ""
		n.guarded.Send("other", n.other.Addrs(), method, nil)
		require.NoError(t, n.call(t, n.other, n.guarded, method))
		require.NoError(t, n.call(t, n.guarded, n.other, method))
		require.Equal(t, 3, n.served, "requests after the ban was lifted")
	}
}

func TestABannedPeerCanStillLearnOfTheCharter(t *testing.T) {
	for _, method := range []uint8{wire.News, wire.Charter} {
		n := newNeighbours(method)
		n.banned = "other"
		require.NoError(t, n.call(t, n.other, n.guarded, method))
		require.NoError(t, n.call(t, n.guarded, n.other, method))
	}
}

func TestAPeerLearnsOfItsOwnBanFromARefusal(t *testing.T) {
	for _, method := range []uint8{wire.Ping, wire.Lookup} {
		n := newNeighbours(method)
		for _, reason := range []error{nil, wire.ErrBusy, wire.ErrBanned} {
			require.Empty(t, n.toldBy, "only a ban should be passed on")
			n.other.Handle(method, func(_ peer.ID, _ []byte, reply func([]byte)) { wire.Responder(reply).Finish(reason) })
			require.Equal(t, reason, n.call(t, n.guarded, n.other, method))
		}
		require.Equal(t, []string{"other[there]"}, n.toldBy)
	}
}
