package shelf

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/seat"
	"github.com/powerring/powerring/internal/service"
	"github.com/powerring/powerring/internal/simpagoda"
)

const keys = 60

type network struct {
	*simpagoda.Net
	t       *testing.T
	shelves map[peer.ID]*Shelf
}

func newNetwork(t *testing.T, seed uint64, peers int) *network {
	n := &network{Net: simpagoda.New(seed), t: t, shelves: map[peer.ID]*Shelf{}}
	n.OnBoot = func(p *simpagoda.Peer) { n.shelves[p.ID] = New(p.Host, p.Ring, p.Pagoda) }
	require.NoError(t, n.Grow(peers))
	return n
}

func (n *network) await(start func(done func([]byte, error))) (value []byte, err error) {
	answers := 0
	start(func(v []byte, e error) { value, err, answers = v, e, answers+1 })
	require.True(n.t, n.World.RunUntil(time.Minute, func() bool { return answers == 1 }))
	return value, err
}

func (n *network) put(p *simpagoda.Peer, key string, value []byte) error {
	_, err := n.await(func(done func([]byte, error)) {
		n.shelves[p.ID].Put(key, value, 30*time.Second, func(err error) { done(nil, err) })
	})
	return err
}

func (n *network) get(key string) ([]byte, error) {
	return n.await(func(done func([]byte, error)) { n.shelves[n.Any().ID].Get(key, 30*time.Second, done) })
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

// expectPlacement waits, with no request, until each copy is at the lowest held seat of its chain, and nowhere else.
func (n *network) expectPlacement() {
	require.NoError(n.t, n.Settle(time.Minute))
	require.True(n.t, n.World.Await(time.Minute, func() bool {
		holders, total := map[seat.Seat]*Shelf{}, 0
		for _, p := range n.Live() {
			s, _ := p.Pagoda.Seat()
			holders[s], total = n.shelves[p.ID], total+n.shelves[p.ID].Len()
		}
		for i := range keys * Copies {
			at, dim := slot{fmt.Sprint("key ", i/Copies), uint32(i % Copies)}, seat.MaxDim
			for holders[at.point().At(dim)] == nil {
				dim--
			}
			if holders[at.point().At(dim)].kept[at] == nil {
				return false
			}
		}
		return total == keys*Copies
	}))
}

func TestValuesFollowTheirSeatsThroughJoinsShufflesAndLeaves(t *testing.T) {
	n := newNetwork(t, 1, 1)
	n.fill() // the first use
	for round := range 4 {
		for range 9 {
			n.Add()
		}
		require.NoError(t, n.Net.Net.Settle(time.Minute))
		n.expectValues()
		for _, p := range n.Live()[1 : 2+round] {
			p.Pagoda.Leave(time.Minute, func() { n.shelves[p.ID].HandOver(time.Minute, func() { p.Ring.Leave(p.Host.Kill) }) })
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
	require.ErrorIs(t, err, fault.ErrNotFound)
	fast := n.Peers[0]
	fast.Host.Skew = 5 * time.Minute
	require.NoError(t, n.put(fast, "colour", []byte("red")))
	require.NoError(t, n.put(n.Peers[1], "colour", []byte("blue")))
	value, err := n.get("colour")
	require.NoError(t, err)
	require.Equal(t, "blue", string(value))

	require.NoError(t, n.put(n.Peers[2], "colour", nil))
	_, err = n.get("colour")
	require.ErrorIs(t, err, fault.ErrNotFound)

	fast.Host.Skew = time.Hour
	require.ErrorContains(t, n.put(fast, "colour", []byte("for good")), "set the clocks")
}

func TestLimitsAreNamed(t *testing.T) {
	n := newNetwork(t, 3, 1)
	p, large := n.Peers[0], bytes.Repeat([]byte{1}, service.MaxData)
	require.ErrorIs(t, n.put(p, "", large), fault.ErrInvalid)
	require.ErrorContains(t, n.put(p, "key", append(large, 1)), "256 KiB")
	var err error
	for i := 0; err == nil; i++ {
		err = n.put(p, fmt.Sprint(i), large)
	}
	require.ErrorIs(t, err, fault.ErrFull)
	require.NoError(t, n.put(p, "0", nil))
	require.NoError(t, n.put(p, "0", large), "a removal makes room")
}
