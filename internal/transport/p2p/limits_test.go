package p2p

import (
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

func TestTheMemoryLimitIsTheSameOnEveryMachine(t *testing.T) {
	resources, err := newResourceManager()
	require.NoError(t, err)
	defer func() { require.NoError(t, resources.Close()) }()
	require.NoError(t, resources.ViewSystem(func(system network.ResourceScope) error {
		const documented = 2<<30 + 128<<20
		require.NoError(t, system.ReserveMemory(documented, network.ReservationPriorityAlways))
		require.Error(t, system.ReserveMemory(1, network.ReservationPriorityAlways))
		return nil
	}))
}

func TestAPeerCanDialInWhileItIsBeingDialled(t *testing.T) {
	resources, err := newResourceManager()
	require.NoError(t, err)
	defer func() { require.NoError(t, resources.Close()) }()
	for _, direction := range append(slices.Repeat([]network.Direction{network.DirOutbound}, swarm.DefaultPerPeerRateLimit), network.DirInbound) {
		scope, err := resources.OpenConnection(direction, true, multiaddr.StringCast(anyTCP))
		require.NoError(t, err)
		require.NoError(t, scope.SetPeer("other"))
	}
}
