package cheat_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/services/messaging"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// withheld has a peer sign a broadcast that reaches nobody else, and returns it as a relay would have it.
func withheld(m *market, sender *simnet.Peer, text string) (body []byte) {
	liar := m.gang.Of(sender.ID)
	liar.Request = func(method uint8, honest []byte) []byte {
		if method == wire.Spread {
			body = honest
			return nil
		}
		return honest
	}
	sender.Node.Messenger.Broadcast(messaging.Broadcast{Data: []byte(text)}, time.Second, func(service.Outcome, error) {})
	m.World.Run(100 * time.Millisecond)
	liar.Request = nil
	return body
}

func TestBroadcastsCannotBeAlteredReplayedOrFlooded(t *testing.T) {
	m := newMarket(t, 4)
	sender, relay, victim := m.Peers[1], m.Peers[2], m.Peers[3]
	var heard []string
	listen := func() {
		victim.Node.Messenger.OnBroadcast = func(n messaging.Message) { heard = append(heard, string(n.Data)) }
	}
	listen()
	pass := func(body []byte) (verdict error) {
		relay.Host.Call(victim.ID, victim.Host.Addrs(), wire.Spread, body, 5*time.Second, func(reply []byte, err error) { verdict = wire.Verdict(reply, err) })
		m.World.Run(20 * time.Millisecond)
		return verdict
	}
	honest := withheld(m, sender, "pay alice")
	altered := cheat.Edit(honest, func(s *pb.Spread) {
		s.Message = cheat.Edit(s.Message, func(n *pb.Message) { n.Data = []byte("pay mallory") })
	})
	require.ErrorContains(t, pass(altered), "signature is wrong")
	require.Equal(t, relay.ID, victim.Node.Refused.Of(refusal.Broadcasts).Last)
	for range 2 {
		require.NoError(t, pass(honest))
		m.World.Run(2 * time.Minute)
	}
	require.Equal(t, []string{"pay alice"}, heard)

	// A sender that ignores its own limit saves broadcasts up, and lets them go at once.
	var saved [][]byte
	for range 600 {
		saved = append(saved, withheld(m, sender, "spam"))
	}
	for _, body := range saved {
		relay.Host.Send(victim.ID, victim.Host.Addrs(), wire.Spread, cheat.Edit(body, func(s *pb.Spread) { s.Limit = uint64(victim.Node.Ring.Self().Position + 1) }))
	}
	m.World.Run(time.Second)
	require.InDelta(t, 400, len(heard), 10)
	require.Equal(t, sender.ID, victim.Node.Refused.Of(refusal.Floods).Last)

	m.World.Run(7 * time.Minute)
	victim.Host.Kill()
	victim.Restart()
	require.NoError(t, m.Settle(time.Minute))
	heard = nil
	listen()
	require.ErrorContains(t, pass(honest), "10 minutes")
	last := withheld(m, sender, "before the ban")
	m.amend(charter.Amendment{Ban: []peer.ID{sender.ID}})
	require.ErrorContains(t, pass(last), "banned")
	require.Empty(t, heard)
}
