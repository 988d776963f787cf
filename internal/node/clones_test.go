package node_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
)

// warned joins a peer's warnings of one kind.
func warned(p *simnet.Peer, kind string) string {
	var messages []string
	for _, w := range p.Node.Warnings() {
		if w.Kind == kind {
			messages = append(messages, w.Message)
		}
	}
	return strings.Join(messages, "\n")
}

func anyWarns(net *simnet.Net, kind string) bool {
	return slices.ContainsFunc(net.Live(), func(p *simnet.Peer) bool { return warned(p, kind) != "" })
}

// watchFor returns a function that reports whether any peer has given a kind of warning since.
func watchFor(net *simnet.Net, kind string) (warnedSince func() bool) {
	seen := false
	var check func()
	check = func() {
		seen = seen || anyWarns(net, kind)
		net.World.After(250*time.Millisecond, check)
	}
	check()
	return func() bool { return seen }
}

func TestAKeyThatRunsTwiceIsNamedUntilOneStops(t *testing.T) {
	for _, peers := range []int{2, 5} {
		t.Run(fmt.Sprint(peers, " peers"), func(t *testing.T) {
			net := newNet(t, 1, peers)
			clone, successor := net.ByPosition()[0], net.ByPosition()[1]
			original := *clone
			clone.Move() // without stopping the earlier run
			require.True(t, net.World.Await(20*time.Second, func() bool {
				return clone.Up() && warned(clone, "duplicate_key") != "" && warned(&original, "duplicate_key") != ""
			}))
			first, second := original.Host.Addrs()[0], clone.Host.Addrs()[0]
			twice := "the key of peer " + clone.ID.String() + " is running twice, "
			require.Contains(t, warned(&original, "duplicate_key"), twice+"here and at "+second)
			require.Contains(t, warned(clone, "duplicate_key"), twice+"here and at "+first)
			require.Contains(t, warned(successor, "duplicate_key"), twice+"at "+first+" and at "+second)

			original.Host.Kill()
			net.World.Run(35 * time.Second)
			require.False(t, anyWarns(net, "duplicate_key"))
		})
	}
}

func TestRestartsAreNoClones(t *testing.T) {
	net := newNet(t, 1, 3)
	p, warnedSince := net.Peers[1], watchFor(net, "duplicate_key")
	for i, seconds := range []int{12, 1, 1, 1, 1, 1, 12, 20} {
		p.Host.Crash()
		if i%2 == 0 {
			p.Move()
		} else {
			p.Restart()
		}
		net.World.Run(time.Duration(seconds) * time.Second)
	}
	require.False(t, warnedSince())
}
