package messaging

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

func TestNoFloodMakesAPeerDeliverAgain(t *testing.T) {
	all, now := newSenders(), time.Unix(1e9, 0)
	isRepeat := func(n Message) bool {
		repeat, err := all.admit(n, now)
		require.NoError(t, err)
		return repeat
	}
	fresh := func(from peer.ID) Message {
		now = now.Add(leastCost)
		n := Message{From: from, Time: now}
		require.False(t, isRepeat(n))
		return n
	}
	first := fresh("alice")
	for range rememberedStamps {
		fresh("alice")
	}
	require.True(t, isRepeat(first))
	last := fresh("alice")
	for i := range maxSenders {
		fresh(peer.ID(fmt.Sprint(i)))
	}
	require.False(t, all.byID.Contains("alice"))
	require.True(t, isRepeat(last))
	fresh("alice")
}
