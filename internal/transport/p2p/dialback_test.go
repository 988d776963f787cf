package p2p

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/loop"
)

func TestADialBackNeedsANewConnectionToThatVeryPeer(t *testing.T) {
	for _, listen := range []string{anyTCP, "/ip4/127.0.0.1/udp/0/quic-v1"} {
		helper, asker, other := newPeer(t, 1, listen), newPeer(t, 1, listen), newPeer(t, 1, listen)
		_, err := asker.call(helper.Self(), helper.Addrs(), echo, nil, patience)
		require.NoError(t, err)
		dialBack := func(addrs ...string) error {
			outcome := make(chan error)
			helper.Post(func() { helper.DialBack(asker.Self(), addrs, patience, func(err error) { outcome <- err }) })
			return <-outcome
		}
		require.NoError(t, dialBack(asker.Addrs()...))
		require.NoError(t, dialBack("nonsense", other.Addrs()[0], asker.Addrs()[0]))
		for _, addrs := range [][]string{nil, {"/ip4/127.0.0.1/tcp/1"}, other.Addrs(), {asker.Addrs()[0] + "/p2p/" + other.Self().String() + "/p2p-circuit"}} {
			require.ErrorIs(t, dialBack(addrs...), loop.ErrUnreachable, addrs)
		}
		_, err = asker.call(helper.Self(), nil, echo, nil, patience)
		require.NoError(t, err, "the connection that there was is unharmed")
	}
}
