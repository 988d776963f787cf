package testnet_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

func TestTheFirstPeersAreNamedAsScorers(t *testing.T) {
	t.Parallel()
	_, err := testnet.Start(t.Context(), 2, testnet.Scorers(3))
	require.ErrorIs(t, err, peer.ErrInvalid)
	net := testnet.New(t, 2, testnet.Scorers(1))
	charter, err := net.Peers[0].Charter(t.Context())
	require.NoError(t, err)
	require.Equal(t, []peer.ID{net.Peers[0].ID()}, charter.Scorers)
}
