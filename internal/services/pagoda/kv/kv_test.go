package kv

import (
	"bytes"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/simpagoda"
	"github.com/powerring/powerring/internal/services/pagoda/vertex"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const keys = 60

type network struct {
	*simpagoda.Net
	t      *testing.T
	stores map[peer.ID]*Store
}

func newNetwork(t *testing.T, seed uint64, peers int) *network {
	n := &network{Net: simpagoda.New(seed), t: t, stores: map[peer.ID]*Store{}}
	n.World.Log = t.Log
	n.OnBoot = func(p *simpagoda.Peer) { n.stores[p.ID] = New(p.Host, p.Ring, p.Pagoda) }
	require.NoError(t, n.Grow(peers))
	return n
}

func (n *network) await(start func(done func([]byte, error))) (value []byte, err error) {
	answers := 0
	start(func(v []byte, e error) {
		value = v
		err = e
		answers++
	})
	require.True(n.t, n.World.RunUntil(time.Minute, func() bool { return answers == 1 }))
	return value, err
}

func (n *network) put(p *simpagoda.Peer, key string, value []byte) error {
	_, err := n.await(func(done func([]byte, error)) {
		n.stores[p.ID].Put(key, value, 30*time.Second, func(err error) { done(nil, err) })
	})
	return err
}

func (n *network) get(key string) ([]byte, error) {
	return n.await(func(done func([]byte, error)) { n.stores[n.Any().ID].Get(key, 30*time.Second, done) })
}

func (n *network) fill() {
	for i := range keys {
		require.NoError(n.t, n.put(n.Any(), fmt.Sprint("key ", i), fmt.Append(nil, "value ", i)))
	}
}

func (n *network) expectValues() {
	for i := range keys {
		value, err := n.get(fmt.Sprint("key ", i))
		require.NoError(n.t, err)
		require.Equal(n.t, fmt.Sprint("value ", i), string(value))
	}
}

// expectPlacement waits, with no request, until each copy is at the lowest held vertex of its chain, and nowhere else.
func (n *network) expectPlacement() {
	require.NoError(n.t, n.Settle(time.Minute))
	require.True(n.t, n.World.Await(time.Minute, func() bool {
		holders := map[vertex.Vertex]*Store{}
		total := 0
		for _, p := range n.Live() {
			s, _ := p.Pagoda.Vertex()
			holders[s] = n.stores[p.ID]
			total += n.stores[p.ID].Len()
		}
		for i := range keys * Copies {
			at := copyID{fmt.Sprint("key ", i/Copies), uint32(i % Copies)}
			dim := vertex.MaxDim
			for holders[at.point().At(dim)] == nil {
				dim--
			}
			if holders[at.point().At(dim)].table.entries[at] == nil {
				return false
			}
		}
		return total == keys*Copies
	}))
}

func TestValuesFollowTheirVerticesThroughJoinsShufflesAndLeaves(t *testing.T) {
	n := newNetwork(t, 1, 1)
	n.fill() // the first use
	for round := range 4 {
		for range 9 {
			n.Add()
		}
		require.NoError(t, n.Net.Net.Settle(time.Minute))
		n.expectValues()
		for _, p := range n.Live()[1 : 2+round] {
			p.Pagoda.Leave(time.Minute, func() { n.stores[p.ID].HandOver(time.Minute, func() { p.Ring.Leave(p.Host.Kill) }) })
		}
		n.World.Run(10 * time.Second)
		n.Any().Pagoda.SetBandwidth(n.AnyBandwidth())
		n.expectValues()
		n.expectPlacement()
	}
}

func TestLostCopiesAreMadeAgain(t *testing.T) {
	for seed := range uint64(3) {
		n := newNetwork(t, seed, 30)
		n.fill()
		for range 8 {
			n.expectPlacement()
			n.Any().Host.Crash()
			n.Any().Host.Kill()
		}
		n.expectValues()
	}
}

func TestTheLastPutWinsWhateverTheClocks(t *testing.T) {
	n := newNetwork(t, 2, 8)
	_, err := n.get("colour")
	require.ErrorIs(t, err, errkind.ErrNotFound)
	fast := n.Peers[0]
	fast.Host.Skew = 5 * time.Minute
	require.NoError(t, n.put(fast, "colour", []byte("red")))
	require.NoError(t, n.put(n.Peers[1], "colour", []byte("blue")))
	value, err := n.get("colour")
	require.NoError(t, err)
	require.Equal(t, "blue", string(value))

	require.NoError(t, n.put(n.Peers[2], "colour", nil))
	_, err = n.get("colour")
	require.ErrorIs(t, err, errkind.ErrNotFound)

	fast.Host.Skew = time.Hour
	require.ErrorContains(t, n.put(fast, "colour", []byte("for good")), "set the clocks")
}

func TestLimitsAreNamed(t *testing.T) {
	n := newNetwork(t, 3, 1)
	p := n.Peers[0]
	large := bytes.Repeat([]byte{1}, service.MaxData)
	require.ErrorIs(t, n.put(p, "", large), errkind.ErrInvalid)
	require.ErrorContains(t, n.put(p, "key", append(large, 1)), "256 KiB")
	var err error
	for i := 0; err == nil; i++ {
		err = n.put(p, fmt.Sprint(i), large)
	}
	require.ErrorIs(t, err, errkind.ErrFull)
	require.NoError(t, n.put(p, "0", nil))
	require.NoError(t, n.put(p, "0", large), "a removal makes room")
}

func TestAPutWinsOverOneFromAFasterClockThatIsStillMoving(t *testing.T) {
	for peers := 2; peers <= 5; peers++ {
		n := newNetwork(t, 4, peers)
		n.Peers[0].Host.Skew = time.Minute
		for i := range 8 {
			key := fmt.Sprint(i)
			require.NoError(t, n.put(n.Peers[0], key, []byte("old")))
			n.Peers[i%peers].Pagoda.SetBandwidth(2e9 + byterate.Rate(i))
			n.World.Run(20 * time.Millisecond)
			require.NoError(t, n.put(n.Peers[1], key, []byte("new")))
			n.World.Run(5 * time.Second)
			value, err := n.get(key)
			require.NoError(t, err)
			require.Equal(t, "new", string(value))
		}
	}
}

func TestRemovalsAreForgotten(t *testing.T) {
	n := newNetwork(t, 5, 1)
	require.NoError(t, n.put(n.Peers[0], "gone", nil))
	require.NoError(t, n.put(n.Peers[0], "kept", []byte("value")))
	n.World.Run(tombstoneTTL + 2*time.Minute)
	s := n.stores[n.Peers[0].ID]
	require.Equal(t, Copies, s.Len())
	require.Equal(t, Copies*(itemOverhead+len("keptvalue")), s.table.bytes)
}

func TestOddItemsAreRefusedOrStripped(t *testing.T) {
	n := newNetwork(t, 6, 1)
	require.NoError(t, n.Form())
	s := n.stores[n.Peers[0].ID]
	store := func(item *pb.Item) (err error) {
		s.router.handle("", &pb.KVRequest{Key: "key", Item: item}, func(reply []byte) { err = wire.Verdict(reply, nil) })
		return err
	}
	require.Error(t, store(&pb.Item{Stamp: -1}))
	require.Error(t, store(&pb.Item{Stamp: math.MaxInt64}))
	padded := &pb.Item{Stamp: 1, Value: []byte("x")}
	padded.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), make([]byte, 1<<20)))
	require.NoError(t, store(padded))
	require.Less(t, len(wire.Encode(s.table.read(copyID{"key", 0}))), 10)
}
