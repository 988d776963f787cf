package multicast

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
)

// Among 16 peers, a peer may receive an eighth of its bandwidth.
func TestBothAdmissionRules(t *testing.T) {
	n := formed(t, 16, 8e6)
	source := n.Peers[0]
	equal := n.Peers[1]
	weak := n.Peers[2]
	strong := n.Peers[3]
	weak.Pagoda.SetBandwidth(4e6)
	strong.Pagoda.SetBandwidth(8e7)
	for _, name := range []string{"a", "b", "c"} {
		_, err := n.open(source, name, 500e3)
		require.NoError(t, err)
	}
	admitted := func(p *simpagoda.Peer, name string) *reader {
		r := n.receive(p, source, name)
		n.until(time.Minute, func() bool { return r.begun || r.over })
		require.NoError(t, r.failure)
		return r
	}
	refused := func(p *simpagoda.Peer, name, text string) {
		r := n.receive(p, source, name)
		n.expectFailure(r, nil, text)
		require.ErrorIs(t, r.failure, errkind.ErrBusy)
	}

	// Rule 1 bounds the sum, for a source that is no weaker.
	first := admitted(equal, "a")
	admitted(equal, "b")
	admitted(equal, "b")
	refused(equal, "c", "the limit is 1MB/s, which is its bandwidth of 8MB/s over 2 × log2 of 16 peers")
	first.Close()
	admitted(equal, "c")
	admitted(weak, "a")
	refused(weak, "b", "the limit is 500kB/s")

	// Rule 2 admits one stream from a weaker source, by that one's bandwidth.
	admitted(strong, "a")
	refused(strong, "b", "the limit is one stream at a time")
	source.Pagoda.SetBandwidth(2e6)
	n.World.Run(2 * lease)
	refused(n.Peers[4], "a", "the source cannot give 500kB/s: the limit is 250kB/s")
}

func TestASendersLimitsAreNamed(t *testing.T) {
	n := formed(t, 2, 8e6)
	p := n.Peers[0]
	refused := func(name string, rate byterate.Rate, text string) {
		_, err := n.open(p, name, rate)
		require.ErrorContains(t, err, text)
	}
	refused("a", 5e6, "the limit is 4MB/s")
	for _, name := range []string{"a", "b"} {
		_, err := n.open(p, name, 4e6)
		require.NoError(t, err)
	}
	refused("a", 1e3, `already sending "a"`)
	refused("c", 1e3, "the limit is its bandwidth of 8MB/s")
	p.Pagoda.SetBandwidth(1e9)
	refused("c", 26e6, "the limit for one stream is 25MB/s")
	for i := 2; i < maxSenders; i++ {
		_, err := n.open(p, fmt.Sprint(i), 1e3)
		require.NoError(t, err)
	}
	refused("c", 1e3, "limit of 16 streams")
}

// weakRoot has a score, which holds it above peers that are far stronger.
func weakRoot(t *testing.T) (n *network, root, left, right *simpagoda.Peer) {
	n = formed(t, 3, 1e8)
	root = n.Peers[0]
	left = n.Peers[1]
	right = n.Peers[2]
	root.Score = 1
	root.Pagoda.SetBandwidth(3e6)
	require.NoError(t, n.Settle(time.Minute))
	require.Equal(t, vertex.Root, root.Pagoda.View().Vertex)
	return n, root, left, right
}

func TestARelayReservesNoMoreThanItsBandwidth(t *testing.T) {
	n, root, source, receiver := weakRoot(t)
	for _, name := range []string{"a", "b"} {
		_, err := n.open(source, name, 2e6)
		require.NoError(t, err)
	}
	first := n.receive(receiver, source, "a")
	n.until(time.Minute, func() bool { return first.begun })
	n.expectFailure(n.receive(receiver, source, "b"), nil, fmt.Sprintf("peer %s cannot reserve 2MB/s more: its bandwidth is 3MB/s, of which 2MB/s is reserved", root.ID))

	receiver.Host.Crash()
	n.World.Run(2 * lease)
	require.Zero(t, n.streams[root.ID].Reserved()+n.streams[source.ID].Reserved(), "reservations lapse")
}

func TestMergedRequestsReserveTheLargestDemand(t *testing.T) {
	n, root, source, strong := weakRoot(t)
	_, err := n.open(source, "a", 2e6)
	require.NoError(t, err)
	subscription := Subscription{ID: ID{source.ID, "a"}, Elastic: true}
	n.read(root, subscription)
	large := n.read(strong, subscription)
	n.World.Run(lease)
	require.Equal(t, byterate.Rate(2e6), n.streams[source.ID].Reserved())
	large.Close()
	n.World.Run(2 * longPoll)
	require.Equal(t, n.streams[root.ID].Share(), n.streams[source.ID].Reserved())
}

func TestARunThatIsOverRefusesNobody(t *testing.T) {
	n := formed(t, 8, 1e8)
	source := n.Peers[0]
	weak := n.Peers[5]
	weak.Pagoda.SetBandwidth(1e6)
	refused := n.receive(weak, source, "feed")
	sent := n.send(source, 5e6, []byte("fast"))
	n.expectFailure(refused, nil, "send more slowly")
	n.until(time.Minute, func() bool { return *sent })
	n.World.Run(50 * time.Millisecond)
	again := n.receive(weak, source, "feed")
	n.World.Run(3 * time.Second)
	n.send(source, 1e5, []byte("slow"))
	n.expectWhole([]byte("slow"), again)
}

func TestLateReceiversKeepARelayWithinItsBandwidthAndSlowNoOther(t *testing.T) {
	n, root, source, receiver := weakRoot(t)
	root.Pagoda.SetBandwidth(1e6)
	data := content(5, 12e6)
	sent := 0
	n.World.Observe = func(m sim.Message) {
		if m.From == root.ID {
			sent += len(m.Body)
		}
	}
	readers := []*reader{n.receive(receiver, source, "feed")}
	n.send(source, 500e3, data)
	for range 4 {
		n.World.Run(4 * time.Second)
		readers = append(readers, n.receive(receiver, source, "feed"))
	}
	sent = 0
	n.World.Run(9 * time.Second)
	require.Less(t, sent, 10_000_000, "9 s of its bandwidth, and a batch or two")
	require.True(t, readers[0].over, "the first has kept up")
	n.expectWhole(data, readers...)
}
