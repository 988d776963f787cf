package peer_test

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
)

// patience bounds every wait. Only a failing test spends it.
const patience, poll = time.Minute, 10 * time.Millisecond

func newHost(t *testing.T, keyType int) host.Host {
	t.Helper()
	key, _, err := crypto.GenerateKeyPairWithReader(keyType, 2048, rand.Reader)
	require.NoError(t, err)
	h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func start(t *testing.T, options ...peer.Option) (*peer.Peer, peer.Option) {
	t.Helper()
	p, err := peer.New(t.Context(), options...)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.Abort()) })
	invite, err := p.Invite(t.Context())
	require.NoError(t, err)
	return p, peer.Join(invite)
}

func TestHostsWithAnyKindOfKeyRateEachOther(t *testing.T) {
	founder, join := start(t, peer.Host(newHost(t, crypto.RSA)))
	for _, keyType := range []int{crypto.Ed25519, crypto.Secp256k1, crypto.ECDSA} {
		member, _ := start(t, peer.Host(newHost(t, keyType)), join)
		require.NoError(t, member.Rate(t.Context(), founder.ID().String(), 1))
	}
	require.NoError(t, founder.Rate(t.Context(), "bob", 1))
	require.NoError(t, founder.Wait(t.Context()))
	audit, err := founder.Audit(t.Context())
	require.NoError(t, err)
	require.True(t, audit.OK)
	require.Equal(t, 4, audit.Ratings)
}

func TestABorrowedHostIsLeftAsItWas(t *testing.T) {
	borrowed, other := newHost(t, crypto.Ed25519), newHost(t, crypto.Ed25519)
	before, dir := borrowed.Mux().Protocols(), t.TempDir()
	_, join := start(t, peer.Host(other))
	p, _ := start(t, peer.Host(borrowed), peer.Dir(dir), join)
	require.NoError(t, p.Rate(t.Context(), "bob", 1))
	require.NoError(t, p.Wait(t.Context()))
	pongs := ping.Ping(t.Context(), borrowed, other.ID()) // on one stream
	require.NoError(t, (<-pongs).Error)

	require.NoError(t, p.Close())
	for range 3 {
		require.NoError(t, (<-pongs).Error)
	}
	require.NoError(t, (<-ping.Ping(t.Context(), other, borrowed.ID())).Error)
	require.ElementsMatch(t, before, borrowed.Mux().Protocols())
	require.False(t, borrowed.ConnManager().IsProtected(other.ID(), ""))
	ours := func(s network.Stream) bool { return strings.HasPrefix(string(s.Protocol()), "/powerring") }
	require.Eventually(t, func() bool {
		return !slices.ContainsFunc(borrowed.Network().Conns(), func(c network.Conn) bool { return slices.ContainsFunc(c.GetStreams(), ours) })
	}, patience, poll)
	_, err := os.Stat(filepath.Join(dir, "key"))
	require.ErrorIs(t, err, os.ErrNotExist)

	again, _ := start(t, peer.Host(borrowed), peer.Dir(dir))
	require.Contains(t, borrowed.Mux().Protocols(), protocol.ID("/powerring/rpc/1.0.0"))
	require.NoError(t, again.Wait(t.Context()))
	_, err = again.Score(t.Context(), "bob")
	require.NoError(t, err)
}

func TestAPeerStopsWithItsHost(t *testing.T) {
	h := newHost(t, crypto.Ed25519)
	p, _ := start(t, peer.Host(h))
	require.NoError(t, h.Close())
	require.Eventually(t, func() bool { return errors.Is(p.Rate(t.Context(), "bob", 1), peer.ErrClosed) }, patience, poll)
	require.NoError(t, p.Close())
}

func TestOptionsThatCannotWorkAreRefused(t *testing.T) {
	busy, idle, dir := newHost(t, crypto.Ed25519), newHost(t, crypto.Ed25519), t.TempDir()
	earlier, _ := start(t, peer.Dir(dir), peer.Listen("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, earlier.Close())
	running, _ := start(t, peer.Host(busy))
	deaf, err := libp2p.New(libp2p.NoListenAddrs)
	require.NoError(t, err)
	defer func() { require.NoError(t, deaf.Close()) }()
	for _, c := range []struct {
		message string
		options []peer.Option
	}{
		{"is nil", []peer.Option{peer.Host(nil)}},
		{"already carries", []peer.Option{peer.Host(busy)}},
		{"has no address", []peer.Option{peer.Host(deaf)}},
		{"its own addresses", []peer.Option{peer.Host(idle), peer.Listen("/ip4/127.0.0.1/tcp/0")}},
		{"the data of peer " + earlier.ID().String(), []peer.Option{peer.Host(idle), peer.Dir(dir)}},
		{"loopback only", []peer.Option{peer.Announce("/dns4/peer.example/tcp/4710")}},
		{"others can dial", []peer.Option{peer.Announce("/ip4/0.0.0.0/tcp/4710")}},
		{"others can dial", []peer.Option{peer.Announce("/ip4/127.0.0.1/tcp/0")}},
		{"others can dial", []peer.Option{peer.Announce("peer.example:4710")}},
		{"others can dial", []peer.Option{peer.Announce("/ip4/224.0.1.1/tcp/4710")}},
		{"others can dial", []peer.Option{peer.Announce("/ip4/255.255.255.255/tcp/4710")}},
		{"link-local", []peer.Option{peer.Announce("/ip4/169.254.3.4/tcp/4710")}},
		{"link-local", []peer.Option{peer.Announce("/ip6/::ffff:169.254.3.4/tcp/4710")}},
		{"link-local", []peer.Option{peer.Announce("/ip6/fe80::1/udp/4710/quic-v1")}},
		{"link-local", []peer.Option{peer.Announce("/ip6zone/eth0/ip6/fe80::1/tcp/4710")}},
	} {
		_, err := peer.New(t.Context(), c.options...)
		require.ErrorIs(t, err, peer.ErrInvalid, c.message)
		require.ErrorContains(t, err, c.message)
	}
	// The refusals have disturbed neither host.
	_, join := start(t, peer.Host(idle))
	start(t, join)
	invite, err := running.Invite(t.Context())
	require.NoError(t, err)
	start(t, peer.Join(invite))
}

func TestAnnouncedAddressesReplaceTheListeningOnes(t *testing.T) {
	announced := []string{"/ip4/127.0.0.2/tcp/4710", "/ip4/127.0.0.2/udp/4710/quic-v1"}
	p, _ := start(t, peer.Announce(announced...))
	status, err := p.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, announced, status.Addrs)
}
