package chordadapter_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestFindGivesEveryMemberAndNoStranger(t *testing.T) {
	for _, size := range []int{1, 8, 60} {
		net := grow(t, 1, size)
		asker, lookups := net.Founder(), 0
		net.World.Observe = func(m sim.Message) {
			if m.Method == wire.Lookup && m.From == asker.ID {
				lookups++
			}
		}
		find := func(id peer.ID) (member chordadapter.Member, found bool) {
			answers := 0
			asker.Ring.Find(id, time.Minute, func(m chordadapter.Member, ok bool) {
				member, found = m, ok
				answers++
			})
			require.True(t, net.World.RunUntil(time.Minute, func() bool { return answers > 0 }))
			net.World.Run(10 * time.Millisecond)
			require.Equal(t, 1, answers)
			return member, found
		}
		for _, p := range net.Live() {
			member, found := find(p.ID)
			require.True(t, found)
			require.Equal(t, p.Ring.Self(), member)
		}
		_, stranger := net.World.NewKey()
		_, found := find(stranger)
		require.False(t, found)
		require.Equal(t, size > 33, lookups > 0, "%d lookups among %d peers", lookups, size)
	}
}
