package replica_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func TestAManagerTellsOfTheRecordsThatItGains(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	direct, other := n.founder(), n.others()[0]
	var stored []ledger.Mark
	var copied []chordadapter.Keys
	for _, m := range n.from(0) {
		m.OnStored = func(records []*ledger.Record) {
			for _, record := range records {
				require.NotNil(t, n.onDisk(m).Get(record.Mark))
				stored = append(stored, record.Mark)
			}
		}
		m.OnCopied = func(keys chordadapter.Keys) { copied = append(copied, keys) }
	}
	newer, older := n.sign(rating("ash", "elm", 2))[0], n.sign(rating("ash", "elm", 1))[0]
	for _, record := range []*trust.Record{newer, newer, older} {
		require.NoError(t, n.call(other, direct, wire.Put, &pb.Put{Records: [][]byte{record.Bytes()}}, &pb.PutReply{}))
		require.Equal(t, []ledger.Mark{ledger.Place(newer).Mark}, stored)
	}
	n.World.Run(30 * time.Second)
	require.Len(t, copied, 1)
	require.True(t, copied[0].Contains(chordadapter.KeyOf("ash")))
	require.Len(t, stored, 1, "a copy is not a submission")
}

func TestLostKeysAreRefilledFromAnotherSource(t *testing.T) {
	n := newNetwork(t, 1, 2, 1)
	survivor, all := n.founder(), chordadapter.AllKeys()
	records, held := place(n.fresh(40)), survivor.Full()
	n.others()[0].Host.Crash()
	require.True(t, n.World.RunUntil(patience, func() bool { return !survivor.Lost().Empty() }))
	source := offer(survivor, records)
	require.NoError(t, n.await(func(done func(error)) { survivor.Refill(survivor.Ring.Self(), survivor.Lost(), 7, done) }))
	require.NotZero(t, survivor.Records().Len())
	require.Equal(t, marks(source, all.Minus(held)), marks(n.onDisk(survivor), all))
	require.Equal(t, held.Union(chordadapter.Span(0, 1<<63)).Bounds(), survivor.Full().Bounds())
}

func TestCopiesThatArePassedOnAreVerified(t *testing.T) {
	n := newNetwork(t, 1, 1, 1)
	good := n.fresh(1)
	foreign, err := trust.Sign(n.key, trust.NetworkID{1}, good[0].Ratings())
	require.NoError(t, err)
	verify := func(known ledger.Set) error {
		return n.await(func(done func(error)) {
			n.founder().Verify("sender", [][]byte{good[0].Bytes(), foreign[0].Bytes()}, known, func(records []*ledger.Record, err error) {
				if err == nil {
					require.Len(t, records, 2)
				}
				done(err)
			})
		})
	}
	require.ErrorIs(t, verify(ledger.Set{}), replica.ErrBadRecord)
	require.NoError(t, verify(ledger.NewSet(place(foreign))), "a known record is not checked again")
}
