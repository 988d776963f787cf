package multicast

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/refusal"
)

type network struct {
	*simpagoda.Net
	t       *testing.T
	streams map[peer.ID]*Streams
	// tamper, if set, may change what a peer replies.
	tamper func(by peer.ID, method uint8, reply []byte) []byte
}

type tampering struct {
	loop.Env
	net *network
}

func (e tampering) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.Env.Handle(method, func(from peer.ID, body []byte, reply func([]byte)) {
		handler(from, body, func(answer []byte) {
			if e.net.tamper != nil {
				answer = e.net.tamper(e.Self(), method, answer)
			}
			reply(answer)
		})
	})
}

// newNetwork has bandwidths from 1 MB/s to 1 GB/s, and has not used its Pagoda.
func newNetwork(t *testing.T, seed uint64, peers int) *network {
	n := &network{Net: simpagoda.New(seed), t: t, streams: map[peer.ID]*Streams{}}
	n.World.Log = t.Log
	n.OnBoot = func(p *simpagoda.Peer) {
		n.streams[p.ID] = New(Parts{Env: tampering{p.Host, n}, Ring: p.Ring, Pagoda: p.Pagoda, Key: p.Key, Refused: &refusal.Tally{}})
	}
	require.NoError(t, n.Grow(peers))
	return n
}

// formed gives all peers the same bandwidth.
func formed(t *testing.T, peers int, bandwidth byterate.Rate) *network {
	n := newNetwork(t, 1, peers)
	for _, p := range n.Peers {
		p.Pagoda.SetBandwidth(bandwidth)
	}
	require.NoError(t, n.Form())
	return n
}

func content(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return data
}

func (n *network) until(limit time.Duration, condition func() bool) {
	n.t.Helper()
	require.True(n.t, n.World.RunUntil(limit, condition))
}

func (n *network) open(p *simpagoda.Peer, name string, rate byterate.Rate) (sender *Sender, err error) {
	n.streams[p.ID].Open(Publication{Name: name, Rate: rate}, time.Minute, func(s *Sender, e error) { sender, err = s, e })
	n.until(time.Minute, func() bool { return sender != nil || err != nil })
	return sender, err
}

// send returns once the stream is open. The flag is set when its sender is done.
func (n *network) send(p *simpagoda.Peer, rate byterate.Rate, data []byte) (done *bool) {
	sender, err := n.open(p, "feed", rate)
	require.NoError(n.t, err)
	done = new(false)
	sender.Write(data, func(err error) {
		require.NoError(n.t, err)
		sender.End(func(err error) { *done = err == nil })
	})
	return done
}

// reader reads a stream as fast as it comes, unless it is stalled.
type reader struct {
	*Receiver
	data            []byte
	over            bool
	failure         error
	stalled, idling bool
}

func (n *network) read(p *simpagoda.Peer, subscription Subscription) *reader {
	r := &reader{Receiver: n.streams[p.ID].Receive(subscription)}
	r.resume()
	return r
}

func (n *network) receive(p, source *simpagoda.Peer, name string) *reader {
	return n.read(p, Subscription{ID: ID{source.ID, name}})
}

func (r *reader) resume() {
	r.idling = r.stalled
	if r.stalled {
		return
	}
	r.Next(func(batch Batch, err error) {
		r.data = append(r.data, bytes.Join(batch.Data, nil)...)
		r.over = batch.Last || err != nil
		r.failure = err
		if !r.over {
			r.resume()
		}
	})
}

func (n *network) expectWhole(data []byte, readers ...*reader) {
	n.t.Helper()
	for _, r := range readers {
		n.until(2*time.Minute, func() bool { return r.over })
		require.NoError(n.t, r.failure)
		require.True(n.t, bytes.Equal(data, r.data), "%d of %d bytes", len(r.data), len(data))
	}
}

// expectFailure also checks that the data before the failure is the start of the stream.
func (n *network) expectFailure(r *reader, data []byte, text string) {
	n.t.Helper()
	n.until(2*time.Minute, func() bool { return r.over })
	require.ErrorContains(n.t, r.failure, text)
	require.True(n.t, bytes.HasPrefix(data, r.data))
}
