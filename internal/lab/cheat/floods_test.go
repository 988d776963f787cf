package cheat_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/node"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// flood sends requests each millisecond until stopped, and counts those refused.
func (m *market) flood(from, to *simnet.Peer, method uint8, each int, request func() proto.Message) (refused *int, stop func()) {
	refused = new(int)
	var burst func()
	burst = func() {
		for range each {
			from.Host.Call(to.ID, to.Host.Addrs(), method, wire.Encode(request()), time.Second, func(reply []byte, err error) {
				if errors.Is(wire.Verdict(reply, err), wire.ErrBusy) {
					*refused++
				}
			})
		}
		m.World.After(time.Millisecond, burst)
	}
	burst()
	return refused, func() { each = 0 }
}

func TestAFloodOfRequestsIsRefusedAndOthersAreServed(t *testing.T) {
	m := newMarket(t, 5)
	liar, victim := m.Peers[1], m.Peers[2]
	round := func() *pb.Round {
		return &pb.Round{Id: m.World.Random().Uint64(), Root: victim.Node.Ring.Self().Encode(), Reducer: node.CountReducer, TimeoutMs: 60_000}
	}
	for name, c := range map[string]struct {
		method  uint8
		each    int
		request func() proto.Message
	}{
		"queries":    {wire.Collect, 1, func() proto.Message { return &pb.Collect{Round: round(), Announce: true} }},
		"long holds": {wire.Report, 20, func() proto.Message { return &pb.Report{Round: round()} }},
		"ratings":    {wire.Put, 20, func() proto.Message { return &pb.Put{Records: [][]byte{{1}}} }},
		"broadcasts": {wire.Broadcast, 3, func() proto.Message {
			return &pb.Broadcast{Id: m.World.Random().Uint64(), Limit: uint64(victim.Node.Ring.Self().Position)}
		}},
	} {
		refused, stop := m.flood(liar, victim, c.method, c.each, c.request)
		require.True(t, m.World.RunUntil(2*time.Second, func() bool { return *refused > 0 }), name)
		expectCounted(t, victim, refusal.Floods, liar)
		count := &pb.Collect{Round: round(), Announce: true}
		require.NoError(t, m.send(m.founder, victim, wire.Collect, count), name)
		own := trust.Rating{Rater: victim.ID.String(), Subject: name, Value: 1}
		require.NoError(t, victim.Submit(own), name)
		m.ratings = append(m.ratings, own)
		_, err := victim.Top(epoch.Query{Fresh: true, K: 16})
		require.NoError(t, err)
		stop()
		require.NoError(t, m.founder.Wait())
		m.expectTruth()
	}
	for _, p := range m.Peers {
		if p != victim {
			require.Zero(t, p.Node.Refused.Of(refusal.Floods), "the victim should not pass a flood on")
		}
	}
}

func TestOneSenderCannotFillTheQueueOfRatings(t *testing.T) {
	m := newMarket(t, 3)
	liar, large := m.Peers[1], wire.Encode(&pb.Put{Records: [][]byte{make([]byte, 3<<20)}})
	// All arrive before the first is done with.
	m.World.Delay = 0
	liar.Host.Uplink = sim.Unlimited
	m.founder.Host.Downlink = sim.Unlimited
	admitted := 0
	for range 12 {
		liar.Host.Call(m.founder.ID, m.founder.Host.Addrs(), wire.Put, large, time.Second, wire.Reply(func(reply *pb.PutReply, _ error) {
			if !reply.GetRetry() {
				admitted++
			}
		}))
	}
	m.World.Run(time.Second)
	require.Equal(t, 1, admitted)
}

func bulk(rater string, batch int) (ratings []trust.Rating) {
	for i := range 100 {
		ratings = append(ratings, trust.Rating{Rater: rater, Subject: "mallory", Value: 1, Ref: fmt.Sprint(batch, "-", i, strings.Repeat("x", 240))})
	}
	return ratings
}

func TestTheQuotaStopsOnePeerAndLeavesRoomForOthers(t *testing.T) {
	const quota = 1 << 20
	m := newMarket(t, 3, func(s *charter.Settings) { s.Quota = quota })
	liar, honest, before := m.Peers[1], m.Peers[2], m.founder.Node.Replicas.Bytes()
	fill := func(p *simnet.Peer, rater string) (err error) {
		for batch := 0; err == nil && batch < 100; batch++ {
			err = p.Submit(bulk(rater, batch)...)
		}
		return err
	}
	require.ErrorContains(t, fill(liar, ""), "an eighth of the storage quota")
	expectCounted(t, m.founder, refusal.Floods, liar)
	require.InDelta(t, quota/8-15_000, m.founder.Node.Replicas.Bytes()-before, 15_000)
	require.NoError(t, honest.Submit(bulk("", 0)...))
	withdrawal := bulk("", 0)[0]
	withdrawal.Value = 0
	require.NoError(t, liar.Submit(withdrawal))

	require.ErrorIs(t, fill(liar, ""), errkind.ErrFull)
	require.ErrorContains(t, fill(m.founder, "ash"), "network set --quota")
	require.InDelta(t, quota-15_000, m.founder.Node.Replicas.Bytes(), 15_000)
	require.ErrorContains(t, honest.Submit(bulk("", 1)...), "three quarters")
	m.amend(charter.Amendment{Quota: new(int64(2 * quota))})
	require.NoError(t, honest.Submit(bulk("", 1)...))
}

func TestOnePullersViewsDoNotCrowdOutAnothers(t *testing.T) {
	m := newMarket(t, 3)
	liar, honest, victim := m.Peers[1], m.Peers[2], m.founder
	all, view := chordadapter.AllKeys().Bounds(), uint64(0)
	honest.Host.Call(victim.ID, victim.Host.Addrs(), wire.Open, wire.Encode(&pb.Open{Wanted: all}), time.Second,
		wire.Reply(func(reply *pb.OpenReply, _ error) { view = reply.GetView() }))
	for i := range 100 {
		require.NoError(t, liar.Submit(trust.Rating{Subject: "mallory", Value: float64(i + 1)}))
		require.NoError(t, m.send(liar, victim, wire.Open, &pb.Open{Wanted: all}))
	}
	require.NoError(t, m.send(honest, victim, wire.List, &pb.List{View: view}))
	require.ErrorContains(t, m.send(liar, victim, wire.List, &pb.List{View: view}), "expired")
}

func TestOfferedRecordsAreBoundedAndStopNoEpoch(t *testing.T) {
	const quota = 1 << 20
	m := newMarket(t, 8, func(s *charter.Settings) { s.Quota = quota })
	liar := m.bystander()
	key := chordadapter.KeyOf(liar.ID.String())
	managers := slices.DeleteFunc(m.managersOf(key)[:3], func(p *simnet.Peer) bool { return p == liar })
	sets := map[peer.ID][][]byte{}
	for i, p := range managers {
		for batch := range 20 {
			sets[p.ID] = append(sets[p.ID], m.sign(liar, m.network(), bulk(liar.ID.String(), 100*i+batch)...)...)
		}
	}
	m.pretendToHold(liar, func(puller peer.ID) [][]byte { return sets[puller] })
	for _, p := range managers {
		size := func() int { return p.Node.Replicas.Records().Size(chordadapter.AllKeys()).Bytes } // copies are bounded by size, not cost
		before := size()
		offer := &pb.Offer{Keys: chordadapter.Span(key, key).Bounds(), From: liar.Node.Ring.Self().Encode()}
		require.ErrorContains(t, m.send(liar, p, wire.Offer, offer), "quota")
		require.InDelta(t, 3*quota/8-15_000, size()-before, 15_000)
	}
	require.NoError(t, m.founder.Amend(charter.Amendment{Ban: []peer.ID{liar.ID}}))
	liar.Host.Kill()
	m.epochWithin(4 * time.Second)
}
