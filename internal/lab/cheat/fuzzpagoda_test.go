package cheat_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// playPagoda is play for a Pagoda of five. Its second peer begins at the root and ends at the bottom.
func playPagoda(t testing.TB, meddle func(*market)) {
	net, err := simnet.Found(1, charter.Settings{Params: trust.Params{Alpha: 0.9}, Trees: 1, Replicas: 2, Quota: 1 << 20})
	require.NoError(t, err)
	net.FailFast(t.Log)
	m := &market{Net: net, t: t, founder: net.Peers[0]}
	net.Wrap = m.gang.Wrap
	require.NoError(t, net.Grow(4))
	// A mirror that is a scorer has the table already, and asks for no stream.
	require.NoError(t, m.founder.Amend(charter.Amendment{Scorers: []peer.ID{m.founder.ID}}))
	meddle(m)
	second, mirror := net.Peers[1].Node, net.Peers[4]
	second.Pagoda.SetBandwidth(1e9)
	second.Pagoda.Use()
	mirror.Host.Kill()
	mirror.Mirror = true
	mirror.Restart()
	// Nor does any mirror for a table so small that it comes with the checkpoint.
	var ratings []trust.Rating
	for i := range checkpoint.HeadRanks {
		ratings = append(ratings, trust.Rating{Rater: "a", Subject: strconv.Itoa(i), Value: 1})
	}
	m.founder.Node.Submit(ratings, 0, time.Second, func(node.Receipt, error) {})
	for i, p := range net.Peers[:3] {
		net.World.Run(time.Second)
		n := p.Node
		n.KV.Put(p.ID.String(), []byte("value"), time.Second, func(error) {})
		n.KV.Get(m.founder.ID.String(), time.Second, func([]byte, error) {})
		for _, source := range net.Peers[:3] {
			n.Streams.Receive(multicast.Subscription{ID: multicast.ID{Source: source.ID, Name: "feed"}}).Next(func(multicast.Batch, error) {})
		}
		n.Streams.Open(multicast.Publication{Name: "feed", Rate: 1e3}, time.Second, func(s *multicast.Sender, err error) {
			if err == nil {
				s.Write([]byte("hello"), func(error) {})
			}
		})
		if i == 1 {
			second.Pagoda.SetBandwidth(1e6)
		}
	}
	net.World.Run(time.Second)
	m.founder.Node.Pagoda.SetBandwidth(1e9)
	net.World.Run(100 * time.Millisecond)
	m.founder.Host.Kill() // as the root
	net.World.Run(5 * time.Second)
}

func FuzzPagodaMessages(f *testing.F) {
	fuzzMessages(f, playPagoda, wire.Bootstrap, wire.Describe, wire.Hello, wire.Swap, wire.KV, wire.Advert, wire.Locate, wire.Pull, wire.StreamTable)
}
