package cheat_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func (m *market) sign(p *simnet.Peer, network trust.NetworkID, ratings ...trust.Rating) (encoded [][]byte) {
	m.t.Helper()
	for i := range ratings {
		if ratings[i].Time.IsZero() {
			ratings[i].Time = p.Host.Now()
		}
	}
	records, err := trust.Sign(p.Key, network, ratings)
	require.NoError(m.t, err)
	for _, r := range records {
		encoded = append(encoded, r.Bytes())
	}
	return encoded
}

func (m *market) network() trust.NetworkID { return m.founder.Node.Charter().Network }

// pretendToHold has a peer give each puller some records of one rater, and no others.
func (m *market) pretendToHold(liar *simnet.Peer, encoded func(puller peer.ID) [][]byte) {
	held := func(puller peer.ID) ledger.Set {
		var records []*ledger.Record
		for _, data := range encoded(puller) {
			record, err := trust.ParseRecord(data)
			require.NoError(m.t, err)
			records = append(records, ledger.Place(record))
		}
		return ledger.Set{}.With(slices.Values(records))
	}
	wire.Handle(liar.Host, wire.Open, func(from peer.ID, _ *pb.Open, respond wire.Responder) {
		reply, records := &pb.OpenReply{}, held(from).In(chordadapter.AllKeys())
		for r := range records {
			reply.Offered, reply.Digests = []uint64{uint64(r.Mark.Key), uint64(r.Mark.Key)}, [][]byte{ledger.Digest(records).Bytes()}
		}
		respond.Send(reply)
	})
	wire.Handle(liar.Host, wire.List, func(from peer.ID, _ *pb.List, respond wire.Responder) {
		reply := &pb.ListReply{}
		for r := range held(from).In(chordadapter.AllKeys()) {
			reply.Records = append(reply.Records, &pb.Mark{Key: uint64(r.Mark.Key), Id: r.Mark.ID[:]})
		}
		respond.Send(reply)
	})
	wire.Handle(liar.Host, wire.Fetch, func(from peer.ID, fetch *pb.Fetch, respond wire.Responder) {
		reply, records := &pb.FetchReply{}, held(from)
		for _, mark := range fetch.Records {
			reply.Records = append(reply.Records, records.Get(ledger.Mark{Key: chordadapter.Key(mark.Key), ID: [32]byte(mark.Id)}).Signed.Bytes())
		}
		respond.Send(reply)
	})
}

func TestEveryManagerRefusesAFalseRating(t *testing.T) {
	m := newMarket(t, 6)
	liar, victim, former := m.Peers[1], m.Peers[2], m.Peers[3]
	m.amend(charter.Amendment{Issuers: []peer.ID{former.ID}})
	m.amend(charter.Amendment{RemoveIssuers: []peer.ID{former.ID}})
	by := func(rater string) trust.Rating { return trust.Rating{Rater: rater, Subject: "mallory", Value: 5} }
	genuine := m.sign(m.founder, m.network(), by("ash"))[0]
	stored := slices.Collect(m.founder.Node.Replicas.Records().In(chordadapter.AllKeys()))[0].Signed
	resigned := func(data []byte) []byte {
		return cheat.Edit(data, func(r *pb.SignedRecord) { r.Signature = make([]byte, len(r.Signature)) })
	}
	for name, c := range map[string]struct {
		record       []byte
		rater, cause string
	}{
		"forged":            {resigned(genuine), "ash", "signature is wrong"},
		"stored, resigned":  {resigned(stored.Bytes()), stored.Rater(), "signature is wrong"},
		"altered":           {bytes.Replace(genuine, []byte("mallory"), []byte("mallore"), 1), "ash", "signature is wrong"},
		"padded":            {append(slices.Clip(genuine), 0x78, 0), "ash", "more than a body"},
		"for an account":    {m.sign(liar, m.network(), by("ash"))[0], "ash", "only an issuer"},
		"for another peer":  {m.sign(m.founder, m.network(), by(victim.ID.String()))[0], victim.ID.String(), "must sign for itself"},
		"a former issuer's": {m.sign(former, m.network(), by("ash"))[0], "ash", "only an issuer"},
		"another network's": {m.sign(m.founder, trust.NetworkID{1}, by("ash"))[0], "ash", "another network"},
		"from the future": {
			m.sign(m.founder, m.network(), trust.Rating{Rater: "ash", Subject: "elm", Value: 1, Time: liar.Host.Now().Add(11 * time.Minute)})[0],
			"ash", "10 minutes ahead",
		},
	} {
		for _, manager := range m.managersOf(chordadapter.KeyOf(c.rater))[:3] {
			require.ErrorContains(t, m.send(liar, manager, wire.Put, &pb.Put{Records: [][]byte{c.record}}), c.cause, name)
			expectCounted(t, manager, refusal.Ratings, liar)
		}
	}
	require.NoError(t, m.founder.Wait())
	m.expectTruth()
}

func TestAManagerCannotSlipAFalseRatingToItsNeighbours(t *testing.T) {
	m := newMarket(t, 6)
	liar := m.bystander()
	rater, next := nameAt(liar, "rater"), m.managersOf(liar.Node.Ring.Self().Position)[1]
	forged := m.sign(liar, m.network(), trust.Rating{Rater: rater, Subject: "mallory", Value: 5})[0]
	m.pretendToHold(liar, func(peer.ID) [][]byte { return [][]byte{forged} })
	before := next.Node.Replicas.Records().Len()
	m.World.Run(10 * time.Second)
	expectCounted(t, next, refusal.Ratings, liar)
	require.Equal(t, before, next.Node.Replicas.Records().Len())
}

func TestAReplayedRatingChangesNothing(t *testing.T) {
	m := newMarket(t, 6)
	praise := trust.Rating{Rater: "ash", Subject: "mallory", Value: 10, Time: m.founder.Host.Now()}
	old := m.sign(m.founder, m.network(), praise)
	m.submit(praise)
	m.submit(trust.Rating{Rater: "ash", Subject: "mallory"})
	before := m.founder.Node.Epochs.Served()
	for _, manager := range m.managersOf(chordadapter.KeyOf("ash"))[:3] {
		require.NoError(t, m.send(m.Peers[1], manager, wire.Put, &pb.Put{Records: old}))
	}
	m.World.Run(time.Minute)
	require.Equal(t, before, m.founder.Node.Epochs.Served())
	m.expectTruth()
}
