package chordadapter_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestABroadcastIsRememberedOnlyWhileItCanBeRepeated(t *testing.T) {
	net := grow(t, 1, 2)
	sender, receiver := net.Live()[0], net.Live()[1]
	deliveries := 0
	receiver.Ring.OnBroadcast("test", func([]byte) { deliveries++ })
	send := func(id uint64) {
		message := &pb.Broadcast{Id: id, Topic: "test", Limit: uint64(sender.Ring.Self().Position)}
		sender.Host.Call(receiver.ID, receiver.Host.Addrs(), wire.Broadcast, wire.Encode(message), time.Second, wire.Ignore)
		net.World.Run(time.Second)
	}
	send(0)
	net.World.Run(100 * time.Second)
	send(0)
	require.Equal(t, 1, deliveries, "a late repeat")

	for id := range uint64(300) {
		send(1 + id)
	}
	require.Equal(t, 301, deliveries)
	require.InDelta(t, 120, receiver.Ring.RememberedBroadcasts(), 1, "two minutes of them")
}
