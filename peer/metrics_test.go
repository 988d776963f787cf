package peer_test

import (
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/testnet"
)

func TestAClosedPeersMetricsMakeRoomForAnothers(t *testing.T) {
	net := testnet.New(t, 2)
	first, second := net.Peers[0], net.Peers[1]
	registry := prometheus.NewPedanticRegistry()
	require.NoError(t, registry.Register(first.Metrics()))
	require.ErrorAs(t, registry.Register(second.Metrics()), new(prometheus.AlreadyRegisteredError))
	require.NoError(t, first.Abort())
	require.True(t, registry.Unregister(first.Metrics()))
	families, err := registry.Gather()
	require.NoError(t, err)
	require.Empty(t, families)

	require.NoError(t, registry.Register(second.Metrics()))

	registry = prometheus.NewPedanticRegistry()
	for _, p := range net.Peers {
		require.NoError(t, prometheus.WrapRegistererWith(prometheus.Labels{"peer": p.ID().String()}, registry).Register(p.Metrics()))
	}
	series, err := testutil.GatherAndCount(registry, "powerring_ready")
	require.NoError(t, err)
	require.Equal(t, 2, series, "with a label, peers share a registry")
}
