package multicast

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var seeds = flag.Uint64("seeds", 10, "how many seeds the random test takes")

func TestEachPeerOfTheTreeGetsOneCopyAndAllIsReleased(t *testing.T) {
	n := newNetwork(t, 1, 60)
	data := content(1, 200_000)
	require.NoError(t, n.Form())
	source := n.Peers[0]
	got := map[peer.ID]int{}
	n.World.Observe = func(m sim.Message) {
		if chunks, err := wire.Decode[pb.Chunks](m.Body[min(len(m.Body), 1):]); m.Method == wire.Pull && m.Reply && err == nil {
			for _, c := range chunks.Chunks {
				got[m.To] += len(c.Data)
			}
		}
	}
	var readers []*reader
	for _, p := range n.Peers[:30] {
		readers = append(readers, n.receive(p, source, "feed"), n.receive(p, source, "feed"))
	}
	n.World.Run(time.Minute) // they wait for the sender
	began := n.World.Elapsed()
	sent := n.send(source, 50e3, data)
	n.expectWhole(data, readers...)
	require.InDelta(t, 4, (n.World.Elapsed() - began).Seconds(), 0.3, "200 kB at 50 kB/s")
	for _, size := range got {
		require.Less(t, size, len(data)*11/10, "routes may change while the tree forms")
	}
	require.Less(t, len(got), 59, "peers off the tree get nothing")

	n.until(time.Second, func() bool { return *sent })
	for _, s := range n.streams {
		require.Zero(t, s.Reserved())
	}
	n.World.Run(2 * Linger)
	for _, s := range n.streams {
		require.Zero(t, len(s.relays.byRun)+len(s.paths.byStream)+len(s.senders.all)+len(s.receivers.all))
	}
}

func TestAStreamHasNoGapWhilePeersMoveAndCrash(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			n := newNetwork(t, seed, 12+int(seed%3)*16)
			data := content(2, 400_000)
			n.World.Delay = time.Duration(1+seed%2*20) * time.Millisecond
			n.World.Duplication = 0.02
			source := n.Peers[0]
			ends := n.Peers[:5]
			var readers []*reader
			for _, p := range ends[1:] {
				readers = append(readers, n.receive(p, source, "feed"))
			}
			n.send(source, 40e3, data)
			for i := range 6 {
				n.World.Run(time.Second)
				ends[i%len(ends)].Pagoda.SetBandwidth(n.AnyBandwidth())
				relays := slices.DeleteFunc(n.Live(), func(p *simpagoda.Peer) bool { return slices.Contains(ends, p) || n.streams[p.ID].Reserved() == 0 })
				n.Add()
				if len(relays) > 0 {
					victim := relays[n.World.Random().IntN(len(relays))]
					[]func(){victim.Host.Crash, victim.Host.Kill, victim.Leave}[i%3]()
				}
			}
			n.expectWhole(data, readers...)
		})
	}
}

func TestAReceiverGetsTheRunThatIsBeingSentOrElseTheNext(t *testing.T) {
	n := formed(t, 8, 1e8)
	first := content(1, 100)
	source := n.Peers[0]
	late := n.Peers[5]
	sent := n.send(source, 1e6, first)
	n.World.Run(longPoll / 4)
	n.expectWhole(first, n.receive(late, source, "feed"))
	require.False(t, *sent)
	again := n.receive(late, source, "feed")

	held := n.Peers[6] // it begins in time, but its requests come when the sender is done
	inTime := n.receive(held, source, "feed")
	held.Host.Pause()
	n.until(time.Minute, func() bool { return *sent })
	held.Host.Resume()
	n.expectWhole(first, inTime)

	tooLate := n.receive(n.Peers[7], source, "feed")
	n.World.Run(5 * time.Second)
	n.send(source, 1e6, nil)
	n.expectWhole(nil, again, tooLate)
}

func TestAReceiverThatFallsBehindIsToldSo(t *testing.T) {
	n := formed(t, 4, 1e8)
	data := content(3, 20<<20)
	source := n.Peers[0]
	slow := n.receive(n.Peers[1], source, "feed")
	n.send(source, 500e3, data)
	n.World.Run(time.Second)
	slow.stalled = true
	n.World.Run(38 * time.Second)
	live := n.read(n.Peers[3], Subscription{ID: ID{source.ID, "feed"}, Live: true})
	require.True(t, slow.idling)
	slow.stalled = false
	slow.resume()
	n.expectFailure(slow, data, "fell too far behind")
	require.ErrorContains(t, slow.failure, fmt.Sprintf("the first %d bytes", len(slow.data)))
	late := n.receive(source, source, "feed")
	n.expectFailure(late, nil, "join it live")
	require.ErrorIs(t, late.failure, ErrBehind)
	n.until(time.Minute, func() bool { return live.over })
	n.expectWhole(data[len(data)-len(live.data):], live)
	require.NotEmpty(t, live.data)
}

func TestAStreamThatIsCutShortIsAnError(t *testing.T) {
	for text, cut := range map[string]func(*simpagoda.Peer, *Sender){
		"the sender broke the stream off after 5 bytes": func(_ *simpagoda.Peer, s *Sender) { s.Abort() },
		"nothing has come from its source":              func(p *simpagoda.Peer, _ *Sender) { p.Host.Crash() },
	} {
		n := formed(t, 8, 1e8)
		r := n.receive(n.Peers[4], n.Peers[1], "feed")
		sender, err := n.open(n.Peers[1], "feed", 1e6)
		require.NoError(t, err)
		sender.Write([]byte("hello"), func(error) {})
		n.World.Run(2 * time.Minute)
		require.False(t, r.over, "an idle source is no dead one")
		cut(n.Peers[1], sender)
		n.expectFailure(r, []byte("hello"), text)
	}
}

func TestAlteredChunksAreRefused(t *testing.T) {
	for name, alter := range map[string]func([]*pb.Chunk) []*pb.Chunk{
		"data":    func(c []*pb.Chunk) []*pb.Chunk { c[0].Data = append(c[0].Data, 0); return c },
		"ending":  func(c []*pb.Chunk) []*pb.Chunk { c[0].Ending ^= 1; return c },
		"order":   func(c []*pb.Chunk) []*pb.Chunk { return append(c, c[0]) },
		"nothing": func([]*pb.Chunk) []*pb.Chunk { return []*pb.Chunk{{}} },
	} {
		n := formed(t, 8, 1e8)
		data := content(4, 300_000)
		receiver := n.Peers[3]
		r := n.receive(receiver, n.Peers[7], "feed")
		n.tamper = func(_ peer.ID, method uint8, reply []byte) []byte {
			chunks, err := wire.Decode[pb.Chunks](reply[1:])
			if method != wire.Pull || err != nil || len(chunks.Chunks) == 0 {
				return reply
			}
			return append(reply[:1], wire.Encode(&pb.Chunks{Chunks: alter(chunks.Chunks)})...)
		}
		n.send(n.Peers[7], 1e6, data)
		n.World.Run(3 * time.Second)
		require.Empty(t, r.data, name)
		refused := uint64(0)
		for _, s := range n.streams {
			refused += s.relays.refused.Of(refusal.Streams).Times
		}
		require.NotZero(t, refused, name)
		n.tamper = nil
		n.expectWhole(data, r)
	}
}

func TestOnlyItsSourceCanAdvertiseAStream(t *testing.T) {
	n := formed(t, 4, 1e8)
	source := n.streams[n.Peers[0].ID]
	forger := n.streams[n.Peers[1].ID]
	victim := n.streams[n.Peers[2].ID]
	theirs, err := source.signer.signHeader(&pb.StreamHeader{Name: "feed", Run: 1, Rate: 1e6})
	require.NoError(t, err)
	forged, err := forger.signer.signHeader(&pb.StreamHeader{Name: "feed", Run: 1, Rate: 1e6})
	require.NoError(t, err)
	forged.signed.Key = theirs.signed.Key
	var answer []byte
	victim.paths.handleAdvert(n.Peers[1].ID, &pb.Advert{Header: forged.signed, Sender: n.Peers[1].Ring.Self().Encode()}, func(reply []byte) { answer = reply })
	require.True(t, bytes.Contains(answer, []byte(errForged.Error())))
	require.Empty(t, victim.paths.byStream)
}

func TestAReceiverThatIsReadLateKeepsToItsRun(t *testing.T) {
	n := formed(t, 8, 1e8)
	source := n.Peers[0]
	subscription := Subscription{ID: ID{n.Peers[0].ID, "feed"}}
	soon := &reader{Receiver: n.streams[n.Peers[3].ID].Receive(subscription)}
	var late []*reader // everywhere, as the way to the source differs
	for _, p := range n.Peers[1:] {
		late = append(late, &reader{Receiver: n.streams[p.ID].Receive(subscription)})
	}
	for _, text := range []string{"first", "second"} {
		n.send(source, 1e6, []byte(text))
		n.World.Run(5 * time.Second)
	}
	soon.resume()
	n.expectWhole([]byte("first"), soon)
	n.World.Run(2 * Linger)
	for _, r := range late {
		r.resume()
		n.expectFailure(r, nil, "no longer has the stream's start")
	}
}

func TestManyReceiversAtARelayDoNotShutOthersOut(t *testing.T) {
	n, root, source, other := weakRoot(t)
	for range maxReceivers {
		n.receive(root, source, "feed")
	}
	n.expectFailure(n.receive(root, source, "feed"), nil, "limit of 256 receivers")
	r := n.receive(other, source, "feed")
	n.World.Run(5 * time.Second)
	sender, err := n.open(source, "feed", 1e5)
	require.NoError(t, err)
	n.World.Run(5 * time.Second)
	sender.Write([]byte("hello"), func(error) { sender.End(func(error) {}) })
	n.expectWhole([]byte("hello"), r)
}

func TestARelayKeepsNoFieldThatIsNotSigned(t *testing.T) {
	n := formed(t, 2, 1e8)
	n.tamper = func(_ peer.ID, method uint8, reply []byte) []byte {
		chunks, err := wire.Decode[pb.Chunks](reply[1:])
		if method != wire.Pull || err != nil || len(chunks.Chunks) == 0 {
			return reply
		}
		chunks.Chunks[0].ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), make([]byte, 1<<20)))
		return append(reply[:1], wire.Encode(chunks)...)
	}
	r := n.receive(n.Peers[0], n.Peers[1], "feed")
	n.send(n.Peers[1], 1e3, make([]byte, 5000))
	n.until(time.Minute, func() bool { return r.begun })
	require.Less(t, len(wire.Encode(r.relay.buffer.chunks[0])), 1000)
}

func TestAReceiverIsNotGivenTheRunOfASourceThatHasCrashed(t *testing.T) {
	n := formed(t, 12, 1e8)
	source := n.Peers[4]
	old := n.receive(n.Peers[1], source, "feed")
	n.send(source, 1e6, content(6, 8e6))
	n.World.Run(3 * time.Second)
	source.Host.Kill()
	n.Restart(source.Peer)
	n.World.Run(100 * time.Millisecond)
	var readers []*reader
	for _, p := range n.Peers[5:] {
		p.Pagoda.SetBandwidth(1e7)
		readers = append(readers, n.receive(p, source, "feed"))
	}
	n.World.Run(time.Second)
	n.send(source, 1e4, []byte("new"))
	n.expectWhole([]byte("new"), readers...)
	n.expectFailure(old, content(6, 8e6), "its source has restarted")
}
