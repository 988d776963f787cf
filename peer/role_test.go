package peer_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
	"github.com/powerring/powerring/trust"
)

func joinOf(t *testing.T, p *peer.Peer) peer.Option {
	t.Helper()
	invite, err := p.Invite(t.Context())
	require.NoError(t, err)
	return peer.Join(invite)
}

func TestAClientCachesScoresAndHearsEvents(t *testing.T) {
	ctx, net := t.Context(), testnet.New(t, 3, testnet.Founder(peer.Scoring(trust.Params{Alpha: 0.15})))
	client, _ := start(t, peer.Client(), joinOf(t, net.Peers[0]))
	events, err := client.Events(ctx)
	require.NoError(t, err)

	// The last peer ranks below the first 100, which come with the epoch.
	ratings := []trust.Rating{{Subject: net.Peers[2].ID().String(), Value: 1}}
	for i := range 120 {
		ratings = append(ratings, trust.Rating{Subject: fmt.Sprint("subject-", i), Value: 5})
	}
	require.NoError(t, client.Submit(ctx, ratings...))
	require.NoError(t, client.Wait(ctx))
	want, err := net.Peers[1].Score(ctx, ratings[0].Subject)
	require.NoError(t, err)
	require.Greater(t, want.Rank, 100)
	require.NotZero(t, want.Score)
	require.Eventually(t, func() bool { return client.CachedScore(net.Peers[2].ID()) == want.Score }, patience, poll)

	_, err = net.Peers[1].Broadcast(ctx, peer.Broadcast{Data: []byte("hello")})
	require.NoError(t, err)
	epochs := 0
	for event, err := range events {
		require.NoError(t, err)
		if event.Broadcast != nil {
			require.Equal(t, peer.Message{From: net.Peers[1].ID(), Data: []byte("hello")}, *event.Broadcast)
			break
		}
		epochs++
	}
	require.NotZero(t, epochs)
}

func TestAClientIsToldWhatOnlyMembersCanDo(t *testing.T) {
	founder, join := start(t)
	ctx := t.Context()
	client, _ := start(t, peer.Client(), join)
	_, getErr := client.Get(ctx, "key")
	_, sendErr := client.SendStream(ctx, "name", 0)
	_, receiveErr := client.ReceiveStream(ctx, founder.ID(), "name")
	for _, err := range []error{client.Publish(ctx, "cpu", 1), client.PublishTransient(ctx, "cpu", 1), client.Put(ctx, "key", nil), getErr, sendErr, receiveErr} {
		require.ErrorIs(t, err, peer.ErrClient)
		require.ErrorContains(t, err, "use a member")
	}
}

func TestABorrowedHostThatOnlyDialsOutIsAClient(t *testing.T) {
	founder, join := start(t)
	relayed := multiaddr.StringCast("/ip4/127.0.0.1/tcp/1/p2p/" + founder.ID().String() + "/p2p-circuit")
	for _, addrs := range [][]multiaddr.Multiaddr{nil, {relayed}} {
		h, err := libp2p.New(libp2p.NoListenAddrs, libp2p.AddrsFactory(func([]multiaddr.Multiaddr) []multiaddr.Multiaddr { return addrs }))
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, h.Close()) })
		client, _ := start(t, peer.Host(h), join)
		require.Equal(t, peer.RoleClient, client.Role())
		require.NoError(t, client.Rate(t.Context(), "bob", 1))
		require.Eventually(t, func() bool {
			live, err := founder.Top(t.Context(), peer.Query{Live: true})
			return err == nil && slices.ContainsFunc(live.Top, func(e trust.Entry) bool {
				return e.Subject == h.ID().String() && e.Client && slices.Contains(e.Addrs, relayed.String()) == (addrs != nil)
			})
		}, patience, poll)
	}
}
