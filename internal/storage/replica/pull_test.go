package replica_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

func refuseAsBusy(_ peer.ID, _ []byte, reply func([]byte)) {
	wire.Responder(reply).Refuse(wire.ErrBusy)
}

// traffic counts what transfers name and carry.
type traffic struct{ lists, listed, fetched int }

func (n *network) countTraffic() *traffic {
	c := &traffic{}
	n.World.Observe = func(m sim.Message) {
		switch {
		case m.Reply && m.Method == wire.List:
			c.lists++
			wire.Reply(func(reply *pb.ListReply, _ error) { c.listed += len(reply.GetRecords()) })(m.Body, nil)
		case m.Reply && m.Method == wire.Fetch:
			wire.Reply(func(reply *pb.FetchReply, _ error) { c.fetched += len(reply.GetRecords()) })(m.Body, nil)
		}
	}
	return c
}

func TestAManagerFetchesOnlyWhatItHasMissed(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	n.store(n.founder(), n.fresh(600))
	n.settle("after the import")
	n.World.Run(10 * time.Second)
	seen := n.countTraffic()
	n.World.Run(20 * time.Second)
	require.Equal(t, traffic{}, *seen, "equal replicas should need only their digests")

	n.others()[0].Host.Handle(wire.Put, refuseAsBusy)
	n.store(n.founder(), n.fresh(1))
	n.settle("after a missed write")
	require.Equal(t, 1, seen.fetched, "records fetched")
	require.Less(t, seen.listed, 300, "records listed, of 601")

	n.Add()
	n.settle("after a join")
}

func TestAReplacedRecordGoesFromAManagerThatMissedTheNewOne(t *testing.T) {
	n := newNetwork(t, 1, 5, 3)
	n.store(n.founder(), n.sign(rating("ash", "elm", 1)))
	n.settle("after the first write")
	n.aroundAsh()[2].Host.Handle(wire.Put, refuseAsBusy)
	n.stored = nil
	n.store(n.founder(), n.sign(rating("ash", "elm", 2)))
	n.settle("after the second write")
}

func TestKeysAreNotHeldInFullAfterAFailedCopy(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	n.store(n.founder(), n.sign(rating("ash", "elm", 1)))
	n.settle("after the write")
	for _, m := range n.from(0) {
		m.Host.Handle(wire.Fetch, refuseAsBusy)
	}
	joiner := n.members[n.Add().ID]
	require.NoError(t, n.Settle(time.Minute))
	n.World.Run(5 * time.Second)
	require.False(t, joiner.Full().Contains(chordadapter.KeyOf("ash")), "it claims a key whose record it could not fetch")
}

func TestAnOwnerReconcilesWithEveryOtherManager(t *testing.T) {
	for holder := 1; holder < 3; holder++ {
		n := newNetwork(t, 1, 5, 3)
		ring, record := n.aroundAsh(), n.sign(rating("ash", "elm", 1))[0]
		require.NoError(t, n.call(ring[4], ring[holder], wire.Put, &pb.Put{Records: [][]byte{record.Bytes()}}, &pb.PutReply{}))
		require.NoError(t, n.await(func(done func(error)) { ring[0].Reconcile(ring[0].Ring.Owned(), done) }))
		require.NotNil(t, ring[0].Records().Get(ledger.Place(record).Mark), "the record of manager %d", holder)
	}
}

// freeze gives a peer an epoch's input, which it holds in full for half of the keys.
func freeze(m *member, records []*trust.Record) replica.Holding {
	var placed []*ledger.Record
	for _, record := range records {
		placed = append(placed, ledger.Place(record))
	}
	holding := replica.Holding{Records: ledger.Set{}.With(slices.Values(placed)), Held: chordadapter.AllKeys(), Full: chordadapter.Span(0, 1<<63)}
	m.Frozen = func(epoch uint64) replica.Holding { return map[uint64]replica.Holding{7: holding}[epoch] }
	return holding
}

func (n *network) readFrozen(reader, source *member) (got replica.Holding, err error) {
	err = n.await(func(done func(error)) {
		reader.ReadFrozen(source.Ring.Self(), 7, chordadapter.AllKeys(), loop.NewDeadline(reader.Host, time.Minute), func(h replica.Holding, err error) {
			got = h
			done(err)
		})
	})
	return got, err
}

func marks(set ledger.Set, keys chordadapter.Keys) []ledger.Mark {
	var list []ledger.Mark
	for record := range set.In(keys) {
		list = append(list, record.Mark)
	}
	return list
}

func TestAFrozenInputIsCopiedExactly(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	all, some := chordadapter.AllKeys(), chordadapter.Span(1<<62, 3<<62)
	source, reader, shared := n.founder(), n.others()[0], n.fresh(10)
	n.store(source, slices.Concat(shared, n.fresh(10)))
	n.settle("after the writes")
	want := freeze(source, slices.Concat(shared, n.fresh(10)))

	got, err := n.readFrozen(reader, source)
	require.NoError(t, err)
	require.Equal(t, marks(want.Records, all), marks(got.Records, all), "what was read")
	require.Equal(t, 20, reader.Records().Len(), "reading should store nothing")

	reader.PullFrozen(source.Ring.Self(), 7, some, func(h replica.Holding, e error) { got, err = h, e })
	n.World.Run(time.Second)
	require.NoError(t, err)
	require.Equal(t, marks(want.Records, some), marks(got.Records, all), "what was pulled")
	require.Equal(t, some.Bounds(), got.Held.Bounds())
	require.Equal(t, []uint64{1 << 62, 1 << 63}, got.Full.Bounds())
}

func TestATransferEndsAtAWrongAnswer(t *testing.T) {
	fetch := func(records ...*trust.Record) func(*member) {
		reply := &pb.FetchReply{}
		for _, record := range records {
			reply.Records = append(reply.Records, record.Bytes())
		}
		return func(m *member) {
			wire.Handle(m.Host, wire.Fetch, func(_ peer.ID, _ *pb.Fetch, respond wire.Responder) { respond.Send(reply) })
		}
	}
	signer := newNetwork(t, 1, 2, 3)
	records := signer.fresh(2)
	foreign, err := trust.Sign(signer.key, trust.NetworkID{1}, records[0].Ratings())
	require.NoError(t, err)
	const mismatch = "does not match the request"
	for name, c := range map[string]struct {
		lie func(*member)
		err string
	}{
		"another record":    {fetch(records[1]), mismatch},
		"no record":         {fetch(), mismatch},
		"too many":          {fetch(records...), mismatch},
		"another network's": {func(m *member) { freeze(m, foreign) }, "another network"},
		"a piece that is split into itself": {func(m *member) {
			wire.Handle(m.Host, wire.List, func(_ peer.ID, list *pb.List, respond wire.Responder) {
				respond.Send(&pb.ListReply{Pieces: []*pb.Piece{list.Piece}})
			})
		}, mismatch},
		"no digest": {func(m *member) {
			wire.Handle(m.Host, wire.Open, func(_ peer.ID, open *pb.Open, respond wire.Responder) {
				respond.Send(&pb.OpenReply{Offered: open.Wanted})
			})
		}, mismatch},
	} {
		n := newNetwork(t, 1, 2, 3) // with the signer's charter
		freeze(n.founder(), records[:1])
		c.lie(n.founder())
		_, err := n.readFrozen(n.others()[0], n.founder())
		require.ErrorContains(t, err, c.err, name)
	}
}

func TestAViewIsOnlyItsPullersAndExpires(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	source, puller := n.founder(), n.others()[0]
	freeze(source, n.fresh(1))
	opened := &pb.OpenReply{}
	require.NoError(t, n.call(puller, source, wire.Open, &pb.Open{Source: 7, Wanted: chordadapter.AllKeys().Bounds()}, opened))
	list := func(from *member) error {
		return n.call(from, source, wire.List, &pb.List{View: opened.View}, &pb.ListReply{})
	}
	require.ErrorContains(t, list(n.others()[1]), "expired")
	for range 3 {
		n.World.Run(25 * time.Second)
		require.NoError(t, list(puller), "a view that is in use")
	}
	n.World.Run(40 * time.Second)
	require.ErrorContains(t, list(puller), "expired")
}
