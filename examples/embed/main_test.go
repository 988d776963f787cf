package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

func TestItRanksAloneAndItsRatingsOutliveItInARing(t *testing.T) {
	net := testnet.New(t, 3)
	invite, err := net.Peers[0].Invite(t.Context())
	require.NoError(t, err)
	for _, options := range [][]peer.Option{nil, {peer.Join(invite)}} {
		var out strings.Builder
		require.NoError(t, run(t.Context(), &out, options...))
		require.Regexp(t, `^1 \+\S+ "alice"\n2 \+\S+ "bob"\n3 .*\n4 \S+ "mallory"\n$`, out.String())
	}
	alice, err := net.Peers[2].Score(t.Context(), "alice")
	require.NoError(t, err)
	require.Equal(t, 1, alice.Rank)
}
