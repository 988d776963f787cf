package chordadapter_test

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simring"
)

// rollCall is a broadcast whose relays answer once their whole share has.
type rollCall struct{ reached, missed map[peer.ID]int }

const rollCallMethod = 128

func (c *rollCall) attach(p *simring.Peer) {
	p.Host.Handle(rollCallMethod, func(_ peer.ID, body []byte, reply func([]byte)) {
		c.reached[p.ID]++
		c.spread(p, p.Ring.Self().Position, chordadapter.Key(binary.BigEndian.Uint64(body)), func(error) { reply(nil) })
	})
}

func (c *rollCall) spread(p *simring.Peer, after, limit chordadapter.Key, done func(error)) (cancel func()) {
	return p.Ring.Spread(after, limit, chordadapter.Relay{
		Send: func(to chordadapter.Member, limit chordadapter.Key, done func(error)) {
			p.Ring.Call(to, rollCallMethod, binary.BigEndian.AppendUint64(nil, uint64(limit)), time.Minute, func(_ []byte, err error) { done(err) })
		},
		Missed: func(m chordadapter.Member, _ error) { c.missed[m.ID]++ },
	}, time.Minute, done)
}

func startRollCall(peers []*simring.Peer) *rollCall {
	c := &rollCall{reached: map[peer.ID]int{}, missed: map[peer.ID]int{}}
	for _, p := range peers {
		c.attach(p)
	}
	return c
}

func TestSpreadReachesTheLiveMembersOfAStretchOnce(t *testing.T) {
	const size = 40
	for seed := range uint64(6) {
		net := grow(t, seed, size)
		net.World.Delay = 20 * time.Millisecond
		peers, random := net.Live(), net.World.Random()
		call := startRollCall(peers)
		for _, p := range peers[1:] {
			if random.IntN(4) == 0 {
				p.Host.Crash()
			}
		}
		// Every other run begins at the sender, and the rest farther round the ring.
		first, end := int(seed%2)*random.IntN(size/2), size/2+random.IntN(size/2)
		finished := false
		call.spread(peers[0], peers[first].Ring.Self().Position, peers[end].Ring.Self().Position, func(err error) {
			require.NoError(t, err)
			finished = true
		})
		require.True(t, net.World.RunUntil(time.Minute, func() bool { return finished }), "seed %d", seed)
		for i, p := range peers {
			switch {
			case i <= first || i >= end:
				require.Zero(t, call.reached[p.ID]+call.missed[p.ID], "seed %d: peer %d is outside the stretch", seed, i)
			case p.Host.Down():
				require.LessOrEqual(t, call.missed[p.ID], 1, "seed %d: peer %d", seed, i)
			default:
				require.Equal(t, 1, call.reached[p.ID], "seed %d: peer %d", seed, i)
			}
		}
	}
}

func TestACancelledSpreadDoesNotFailOver(t *testing.T) {
	net := grow(t, 1, 8)
	peers := net.Live()
	call := startRollCall(peers)
	peers[1].Host.Crash()
	cancel := call.spread(peers[0], peers[0].Ring.Self().Position, peers[0].Ring.Self().Position, func(error) { t.Error("done was called") })
	cancel()
	net.World.Run(10 * time.Second)
	require.Empty(t, call.missed)
}
