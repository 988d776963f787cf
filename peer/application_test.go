package peer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/testnet"
)

// letters gathers one letter from each peer, in order.
type letters func(ctx context.Context, arg []byte) ([]byte, error)

func (l letters) Local(ctx context.Context, arg []byte) ([]byte, error) { return l(ctx, arg) }

func (letters) Merge(_, a, b []byte) ([]byte, error) {
	return slices.Sorted(slices.Values(slices.Concat(a, b))), nil
}

func letter(i int) letters {
	return func(context.Context, []byte) ([]byte, error) { return []byte{'a' + byte(i)}, nil }
}

func ownerOf(t *testing.T, p *peer.Peer, key string) peer.ID {
	t.Helper()
	ring, err := p.Ring(t.Context())
	require.NoError(t, err)
	return ring.Members[max(slices.IndexFunc(ring.Members, func(m peer.Member) bool { return m.Position >= chordadapter.KeyOf(key).String() }), 0)].ID
}

func TestReducersRunOnTheChosenTreeAndPastPeersThatLackThem(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 7).Peers
	for i, p := range peers[:4] {
		require.NoError(t, p.Register("letters", letter(i)))
	}
	reductions := map[peer.ID]peer.Reduction{ownerOf(t, peers[0], "some key"): {Reducer: "letters", Key: "some key"}}
	for _, root := range peers {
		if _, taken := reductions[root.ID()]; !taken {
			reductions[root.ID()] = peer.Reduction{Reducer: "letters", Root: root.ID()}
		}
	}
	for root, reduction := range reductions {
		got, err := peers[1].Reduce(ctx, reduction)
		require.NoError(t, err)
		require.Equal(t, peer.Reduced{Value: []byte("abcd"), Members: 7, Peers: 4, Unregistered: 3, Complete: true, Root: root}, got)
	}
	for got, err := range peers[0].WatchReduced(ctx, peer.Reduction{Reducer: "letters"}, 100*time.Millisecond) {
		require.NoError(t, err)
		if string(got.Value) == "abcde" && got.Complete {
			break
		}
		require.NoError(t, peers[4].Register("letters", letter(4)))
	}

	_, err := peers[6].Reduce(ctx, peer.Reduction{Reducer: "letters"})
	require.ErrorIs(t, err, peer.ErrInvalid)
	stranger, _ := start(t)
	_, err = peers[0].Reduce(ctx, peer.Reduction{Reducer: "letters", Root: stranger.ID()})
	require.ErrorIs(t, err, peer.ErrNotFound)
	require.ErrorIs(t, peers[0].Register("powerring/sum", letter(0)), peer.ErrInvalid)
}

func TestASlowOrBrokenReducerHoldsNothingElseUp(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 3).Peers
	var calls atomic.Int32
	entered, release := make(chan struct{}), make(chan struct{})
	require.NoError(t, peers[0].Register("letters", letter(0)))
	require.NoError(t, peers[1].Register("letters", letters(func(_ context.Context, arg []byte) ([]byte, error) {
		switch calls.Add(1); string(arg) {
		case "slow":
			close(entered)
			<-release
			return []byte("b"), nil
		case "large":
			return make([]byte, 256<<10+1), nil
		case "panic":
			panic("at the disco")
		}
		return nil, errors.New("out of paper")
	})))
	go func() {
		defer close(release)
		<-entered
		if err := errors.Join(peers[1].Rate(ctx, "bob", 1), peers[1].Wait(ctx)); err != nil {
			t.Error(err)
		}
	}()
	got, err := peers[0].Reduce(ctx, peer.Reduction{Reducer: "letters", Arg: []byte("slow")})
	require.NoError(t, err)
	require.True(t, got.Complete)
	require.Equal(t, "ab", string(got.Value))
	require.EqualValues(t, 1, calls.Load())

	for arg, failure := range map[string]string{"large": "256 KiB", "panic": "at the disco", "": "out of paper"} {
		got, err := peers[0].Reduce(ctx, peer.Reduction{Reducer: "letters", Arg: []byte(arg)})
		require.NoError(t, err)
		require.False(t, got.Complete)
		require.Equal(t, "a", string(got.Value))
		require.Regexp(t, peers[1].ID().String()+".*"+failure, got.Failure)
	}
}

func TestRouteReachesTheOwnerBeforeAndAfterItDies(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 5).Peers
	_, err := peers[0].Route(ctx, "key", "echo", nil)
	require.ErrorIs(t, err, peer.ErrNotFound)
	for _, p := range peers {
		require.NoError(t, p.Handle("echo", func(_ context.Context, m peer.Message) ([]byte, error) {
			if len(m.Data) == 0 {
				return nil, errors.New("say something")
			}
			return fmt.Appendf(nil, "%s %s %s", m.From, m.Topic, m.Data), nil
		}))
	}
	_, err = peers[0].Route(ctx, "key", "echo", nil)
	require.ErrorContains(t, err, "say something")
	for range 2 {
		owner := slices.IndexFunc(peers, func(p *peer.Peer) bool { return p.ID() == ownerOf(t, peers[0], "key") })
		require.NoError(t, peers[owner].Abort())
		peers = slices.Delete(slices.Clone(peers), owner, owner+1)
		reply, err := peers[0].Route(ctx, "key", "echo", []byte("hello"))
		require.NoError(t, err)
		require.NoError(t, peers[0].Wait(ctx))
		require.Equal(t, peer.Reply{From: ownerOf(t, peers[0], "key"), Data: []byte(peers[0].ID().String() + " echo hello")}, reply)
	}
}

func TestBroadcastsReachEventsHandlersAndReducers(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 5).Peers
	var want []peer.Reply
	for i, p := range peers[:3] {
		require.NoError(t, p.Register("letters", letter(i)))
		require.NoError(t, p.Handle("roll", func(context.Context, peer.Message) ([]byte, error) { return []byte(strconv.Itoa(i)), nil }))
		want = append(want, peer.Reply{From: p.ID(), Data: []byte(strconv.Itoa(i))})
	}
	events, err := peers[4].Events(ctx)
	require.NoError(t, err)
	largest := bytes.Repeat([]byte{0xff}, 256<<10)
	got, err := peers[1].Broadcast(ctx, peer.Broadcast{Topic: "roll", Data: largest})
	require.NoError(t, err)
	require.ElementsMatch(t, want, got.Replies)
	require.Equal(t, peer.Delivery{Reached: 5, Answered: 3, Unregistered: 2, Complete: true, Replies: got.Replies}, got)
	got, err = peers[2].Broadcast(ctx, peer.Broadcast{Reducer: "letters"})
	require.NoError(t, err)
	require.Equal(t, peer.Delivery{Reached: 5, Answered: 3, Unregistered: 2, Complete: true, Value: []byte("abc")}, got)
	require.NoError(t, peers[0].Rate(ctx, "bob", 1))

	var heard []peer.Message
	for event, err := range events {
		require.NoError(t, err)
		if event.Epoch != nil {
			require.Equal(t, 1, event.Epoch.Ratings)
			break
		}
		heard = append(heard, *event.Broadcast)
	}
	require.Equal(t, []peer.Message{{From: peers[1].ID(), Topic: "roll", Data: largest}, {From: peers[2].ID()}}, heard)
	for _, bad := range []peer.Broadcast{{Data: append(largest, 0)}, {Topic: "a\nb"}, {Fraction: 1.5}, {Enough: -1}, {Reducer: "unknown"}} {
		_, err := peers[0].Broadcast(ctx, bad)
		require.ErrorIs(t, err, peer.ErrInvalid)
	}
}

func TestAHungHandlerDoesNotKeepItsPeerAndABanEndsAWatch(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 3).Peers
	require.NoError(t, peers[2].Handle("", func(context.Context, peer.Message) ([]byte, error) {
		if err := peers[2].Abort(); err != nil {
			t.Error(err)
		}
		<-ctx.Done()
		return nil, nil
	}))
	delivery, err := peers[0].Broadcast(ctx, peer.Broadcast{})
	require.NoError(t, err)
	require.Equal(t, 2, delivery.Reached)
	require.NoError(t, peers[2].Abort())

	for _, err = range peers[1].WatchAggregate(ctx, peer.Aggregation{Function: "sum", Name: "x"}, 100*time.Millisecond) {
		_, amendErr := peers[0].Amend(ctx, peer.Amendment{Ban: []peer.ID{peers[1].ID()}})
		require.NoError(t, amendErr)
	}
	require.ErrorIs(t, err, peer.ErrNotAllowed)
}

func TestAReaderThatFallsBehindIsToldSo(t *testing.T) {
	ctx, peers := t.Context(), testnet.New(t, 4).Peers
	events, err := peers[0].Events(ctx)
	require.NoError(t, err)
	const room = 64 // of the largest broadcasts
	for i := range room + 1 {
		_, err := peers[i%len(peers)].Broadcast(ctx, peer.Broadcast{Data: make([]byte, 256<<10)})
		require.NoError(t, err)
	}
	read := 0
	for _, err = range events {
		read++
	}
	require.Equal(t, room+1, read)
	require.ErrorIs(t, err, peer.ErrBusy)
}
