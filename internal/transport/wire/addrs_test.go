package wire

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAddressesAreOrderedByTheirReach(t *testing.T) {
	want := []string{
		"/ip4/203.0.113.1/tcp/1", "/dns4/peer.example/tcp/1", "/ip4/192.168.1.20/tcp/1", "/ip4/172.17.0.1/tcp/1", "/ip6/fd00::1/tcp/1",
		"/ip4/169.254.3.4/tcp/1", "/ip6/::1/tcp/1", "/ip4/127.0.0.1/tcp/1",
	}
	given := []string{want[6], want[3], want[5], want[0], want[7], want[2], want[4], want[1]}
	require.Equal(t, want, LikeliestFirst(given))
	require.Equal(t, given, Shortlist(given, len(given), nil))
	require.Equal(t, []string{want[4], want[0]}, Shortlist(given, 2, func(addr string) bool { return addr == want[4] }))
}

func TestAUserSeesTheRealAddressBehindManyBridges(t *testing.T) {
	var addrs []string
	for i := range 40 {
		addrs = append(addrs, fmt.Sprintf("/ip4/172.17.%d.1/tcp/4710", i))
	}
	shown := Dialable(append(slices.Clone(addrs), "/ip4/192.168.1.20/tcp/4710", "", "/"))
	require.Equal(t, append([]string{"/ip4/192.168.1.20/tcp/4710"}, addrs[:29]...), shown)
}
