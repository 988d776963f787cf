package p2p

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	patience = time.Minute
	anyTCP   = "/ip4/127.0.0.1/tcp/0"

	echo, mute = wire.Put, wire.Fetch
)

type testPeer struct {
	*Env
	key crypto.PrivKey
}

func newPeer(t *testing.T, secret byte, listen string) testPeer {
	t.Helper()
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	require.NoError(t, err)
	return testPeer{key: key}.start(t, secret, listen)
}

func (p testPeer) start(t *testing.T, secret byte, listen string) testPeer {
	t.Helper()
	h, err := NewHost(HostConfig{Key: p.key, Listen: []multiaddr.Multiaddr{multiaddr.StringCast(listen)}})
	require.NoError(t, err)
	p.Env, err = New(h, [32]byte{}, [32]byte{secret}, &refusal.Tally{})
	require.NoError(t, err)
	t.Cleanup(func() { p.kill(t) })
	handling := make(chan struct{})
	p.Post(func() {
		p.Handle(echo, func(_ peer.ID, body []byte, reply func([]byte)) { reply(body) })
		p.Handle(mute, func(peer.ID, []byte, func([]byte)) {})
		close(handling)
	})
	<-handling
	return p
}

func (p testPeer) kill(t *testing.T) {
	t.Helper()
	require.NoError(t, p.Close())
	require.NoError(t, p.host.Close())
}

func (p testPeer) call(to peer.ID, addrs []string, method uint8, body []byte, timeout time.Duration) (reply []byte, err error) {
	done := make(chan struct{})
	p.Post(func() {
		p.Call(to, addrs, method, body, timeout, func(r []byte, e error) {
			reply, err = r, e
			close(done)
		})
	})
	<-done
	return reply, err
}

func (p testPeer) echo(to testPeer, body []byte) error {
	reply, err := p.call(to.Self(), to.Addrs(), echo, body, patience)
	if err == nil && !bytes.Equal(reply, body) {
		return errors.New("the echo differs")
	}
	return err
}

func TestCallsShareOneStream(t *testing.T) {
	for _, listen := range []string{anyTCP, "/ip4/127.0.0.1/udp/0/quic-v1"} {
		a, b := newPeer(t, 1, listen), newPeer(t, 1, listen)
		errs := make(chan error)
		for i := range 300 {
			go func() { errs <- a.echo(b, bytes.Repeat([]byte{byte(i)}, i*i)) }()
		}
		for range 300 {
			require.NoError(t, <-errs)
		}
		streams := 0
		for _, stream := range a.host.Network().ConnsToPeer(b.Self())[0].GetStreams() {
			if stream.Protocol() == rpcProtocols[0] {
				streams++
			}
		}
		require.LessOrEqual(t, streams, 3, "one for the calls, and one each way for the pacers' probes")
	}
}

func TestCallsEndInEveryCase(t *testing.T) {
	a, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	for _, to := range []testPeer{a, b} {
		require.NoError(t, a.echo(to, make([]byte, loop.MaxBody)))
		require.ErrorIs(t, a.echo(to, make([]byte, loop.MaxBody+1)), loop.ErrTooLarge)
		_, err := a.call(to.Self(), nil, mute, nil, time.Millisecond)
		require.ErrorIs(t, err, loop.ErrTimeout)
		reply, err := a.call(to.Self(), nil, 200, []byte("unknown"), patience)
		require.NoError(t, err)
		require.Empty(t, reply)
	}
}

func TestAWrongSecretIsNamedAndGetsNothing(t *testing.T) {
	member, stranger := newPeer(t, 1, anyTCP), newPeer(t, 2, anyTCP)
	require.ErrorIs(t, stranger.echo(member, nil), loop.ErrWrongSecret)
	require.ErrorIs(t, member.echo(stranger, nil), loop.ErrWrongSecret)
	require.Error(t, stranger.kademlia.Load().dht.Ping(t.Context(), member.Self()))
	_, err := stranger.host.NewStream(t.Context(), member.Self(), kademliaProtocol)
	require.ErrorIs(t, err, loop.ErrWrongSecret)
	require.Empty(t, member.Discover())
}

func TestAPeerThatReturnsIsDialledDespiteBackoff(t *testing.T) {
	a, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	require.NoError(t, a.echo(b, nil))
	addrs := b.Addrs()
	b.kill(t)
	for range 5 {
		_, err := a.call(b.Self(), addrs, echo, nil, patience)
		require.ErrorIs(t, err, loop.ErrUnreachable)
	}
	require.NoError(t, a.echo(b.start(t, 1, addrs[0]), nil))
}

func TestKademliaFindsAPeerWithNoAddress(t *testing.T) {
	a, hub, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	require.NoError(t, a.echo(hub, nil))
	require.NoError(t, b.echo(hub, nil))
	require.Eventually(t, func() bool { return len(a.Discover()) > 0 && len(hub.Discover()) == 2 }, patience, 10*time.Millisecond)
	require.Eventually(t, func() bool {
		_, err := a.call(b.Self(), nil, echo, nil, patience)
		return err == nil
	}, patience, 10*time.Millisecond)
}

func TestKademliaComesToRestInASmallNetwork(t *testing.T) {
	hub := newPeer(t, 1, anyTCP)
	const spokes = 10
	for range spokes {
		require.NoError(t, newPeer(t, 1, anyTCP).echo(hub, nil))
	}
	// One left out of a table this small would be let in, at another's cost, for ever.
	require.Eventually(t, func() bool { return len(hub.Discover()) == spokes }, patience, 10*time.Millisecond)
}

func TestAnOversizedFrameEndsItsStreamOnly(t *testing.T) {
	a, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	stream, err := a.dial(t.Context(), b.Self(), b.Addrs())
	require.NoError(t, err)
	_, err = stream.Write(binary.AppendUvarint(nil, maxFrameBytes+1))
	require.NoError(t, errors.Join(err, stream.SetReadDeadline(time.Now().Add(patience))))
	_, err = stream.Read(make([]byte, 1))
	require.ErrorIs(t, err, network.ErrReset)
	require.NoError(t, a.echo(b, []byte("still here")))
	require.Eventually(t, func() bool {
		counted := make(chan peer.ID)
		b.Post(func() { counted <- b.refused.Of(refusal.Frames).Last })
		return <-counted == a.Self()
	}, patience, 10*time.Millisecond)
}

// The gater is asked directly, so that a fault in it cannot make this test dial out.
func TestLoopbackGaterPassesLoopbackOnly(t *testing.T) {
	for addr, want := range map[string]bool{
		"/ip4/127.0.0.2/tcp/1": true, "/ip6/::1/udp/1/quic-v1": true, "/ip4/192.0.2.1/tcp/1": false, "/dns4/host.invalid/tcp/1": false,
	} {
		require.Equal(t, want, new(loopbackGater).InterceptAddrDial("", multiaddr.StringCast(addr)), addr)
	}
}

func TestASendersNewestStreamsReplaceItsOldest(t *testing.T) {
	a, b := newPeer(t, 1, anyTCP), newPeer(t, 1, anyTCP)
	ended := make(chan error)
	for range 3 * streamsPerSender {
		stream, err := a.dial(t.Context(), b.Self(), b.Addrs())
		require.NoError(t, err)
		require.NoError(t, stream.SetReadDeadline(time.Now().Add(patience)))
		go func() {
			_, err := stream.Read(make([]byte, 1))
			select {
			case ended <- err:
			case <-t.Context().Done():
			}
		}()
	}
	for range 2 * streamsPerSender {
		require.ErrorIs(t, <-ended, network.ErrReset)
	}
	require.NoError(t, a.echo(b, nil))
}
