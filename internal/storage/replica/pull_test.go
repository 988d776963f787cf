package replica_test

import (
	"math"
	"os"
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
type traffic struct{ lists, listed, fetches, fetched int }

func (n *network) countTraffic() *traffic {
	c := &traffic{}
	n.World.Observe = func(m sim.Message) {
		switch {
		case m.Reply && m.Method == wire.List:
			c.lists++
			wire.Reply(func(reply *pb.ListReply, _ error) { c.listed += len(reply.GetRecords()) })(m.Body, nil)
		case m.Reply && m.Method == wire.Fetch:
			c.fetches++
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

func place(records []*trust.Record) (placed []*ledger.Record) {
	for _, record := range records {
		placed = append(placed, ledger.Place(record))
	}
	return placed
}

// offer gives a peer records as its source 7, which it holds in full for half of the keys.
func offer(m *member, records []*ledger.Record) ledger.Set {
	holding := replica.Holding{Records: ledger.NewSet(records), Held: chordadapter.AllKeys(), Full: chordadapter.Span(0, 1<<63)}
	m.Frozen = func(source uint64) replica.Holding { return map[uint64]replica.Holding{7: holding}[source] }
	return holding.Records
}

// everything is a pull of all that a peer offers.
func everything(source *member) replica.Pull {
	return replica.Pull{From: source.Ring.Self(), Keys: chordadapter.AllKeys(), Source: 7, Collect: true}
}

func (n *network) pull(puller *member, p replica.Pull) (got replica.Holding, err error) {
	n.t.Helper()
	err = n.await(func(done func(error)) {
		puller.Pull(p, func(h replica.Holding, err error) {
			got = h
			done(err)
		})
	})
	return got, err
}

// keeper is a puller's own copy of records.
type keeper struct {
	records ledger.Set
	given   int
}

func (k *keeper) from(source *member) replica.Pull {
	p := everything(source)
	p.Known = func() ledger.Set { return k.records }
	p.Store = func(records []*ledger.Record, done func(error)) {
		k.records = k.records.With(slices.Values(records))
		k.given += len(records)
		done(nil)
	}
	return p
}

func marks(set ledger.Set, keys chordadapter.Keys) []ledger.Mark {
	var list []ledger.Mark
	for record := range set.In(keys) {
		list = append(list, record.Mark)
	}
	return list
}

func TestAPullFetchesOnlyWhatIsNeitherKnownNorManaged(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	all, some := chordadapter.AllKeys(), chordadapter.Span(1<<62, 3<<62)
	source, puller, managed := n.founder(), n.others()[0], n.fresh(10)
	n.store(source, slices.Concat(managed, n.fresh(10)))
	n.settle("after the writes")
	known := place(n.fresh(5))
	want := offer(source, slices.Concat(place(managed), known, place(n.fresh(7))))
	seen := n.countTraffic()

	got, err := n.pull(puller, everything(source))
	require.NoError(t, err)
	require.Equal(t, marks(want, all), marks(got.Records, all), "with nothing known")
	require.Equal(t, 22, seen.fetched, "with nothing known")

	*seen = traffic{}
	k := &keeper{records: ledger.NewSet(slices.Concat(known, place(n.fresh(3))))}
	got, err = n.pull(puller, k.from(source))
	require.NoError(t, err)
	require.Equal(t, marks(want, all), marks(got.Records, all))
	require.Equal(t, []int{7, 17}, []int{seen.fetched, k.given}, "fetched and stored")
	require.Equal(t, 20, puller.Records().Len(), "the manager's own records")

	p := k.from(source)
	p.Keys = some
	got, err = n.pull(puller, p)
	require.NoError(t, err)
	require.Equal(t, marks(want, some), marks(got.Records, all), "of some keys")
	require.Equal(t, some.Bounds(), got.Held.Bounds())
	require.Equal(t, []uint64{1 << 62, 1 << 63}, got.Full.Bounds())

	*seen = traffic{}
	k = &keeper{}
	p = k.from(puller)
	p.Source = 0
	_, err = n.pull(puller, p)
	require.NoError(t, err)
	require.Equal(t, marks(puller.Records(), all), marks(k.records, all), "from the peer itself")
}

func TestAPullWaitsForItsTurnAndThenComparesAgain(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	source, puller, k := n.founder(), n.others()[0], &keeper{}
	offer(source, place(n.fresh(3)))
	var waiting []func()
	p := k.from(source)
	p.Turn = func(proceed func()) { waiting = append(waiting, proceed) }
	var outcomes []error
	seen := n.countTraffic()
	puller.Pull(p, func(_ replica.Holding, err error) { outcomes = append(outcomes, err) })
	n.World.Run(time.Minute) // in which the view expires
	require.Len(t, waiting, 1)
	require.Empty(t, outcomes)

	records := place(n.fresh(5))
	offer(source, records)
	k.records = ledger.NewSet(records[1:])
	waiting[0]()
	n.World.Run(time.Second)
	require.Equal(t, []error{nil}, outcomes)
	require.Equal(t, []int{1, 5}, []int{seen.fetched, k.records.Len()}, "fetched and kept")

	_, err := n.pull(puller, p)
	require.NoError(t, err)
	require.Len(t, waiting, 1, "equal records need no turn")

	k.records = ledger.Set{}
	p.Turn = func(proceed func()) { proceed() }
	_, err = n.pull(puller, p)
	require.NoError(t, err)
	require.Equal(t, 5, k.records.Len(), "with a turn that comes at once")
}

func TestAPullEndsAtItsDeadlineOrAtAnErrorOfStore(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	source, puller := n.founder(), n.others()[0]
	offer(source, place(n.fresh(1)))
	p := everything(source)
	p.Store = func(_ []*ledger.Record, done func(error)) { done(os.ErrClosed) }
	_, err := n.pull(puller, p)
	require.ErrorIs(t, err, os.ErrClosed)

	source.Host.Handle(wire.Fetch, func(peer.ID, []byte, func([]byte)) {})
	began, deadline := n.World.Elapsed(), loop.NewDeadline(puller.Host, 2*time.Second)
	p.Deadline = &deadline
	_, err = n.pull(puller, p)
	require.ErrorIs(t, err, loop.ErrTimeout)
	require.InDelta(t, 2, (n.World.Elapsed() - began).Seconds(), 0.1)
}

func TestATransferEndsAtAWrongAnswer(t *testing.T) {
	fetch := func(next *pb.Mark, records ...*ledger.Record) func(*member) {
		reply := &pb.FetchReply{Next: next}
		for _, record := range records {
			reply.Records = append(reply.Records, record.Signed.Bytes())
		}
		return func(m *member) {
			wire.Handle(m.Host, wire.Fetch, func(_ peer.ID, _ *pb.Fetch, respond wire.Responder) { respond.Send(reply) })
		}
	}
	signer := newNetwork(t, 1, 2, 3)
	records := slices.Collect(ledger.NewSet(place(signer.fresh(3))).In(chordadapter.AllKeys()))
	foreign, err := trust.Sign(signer.key, trust.NetworkID{1}, records[0].Signed.Ratings())
	require.NoError(t, err)
	list := func(answer func(*pb.Piece) *pb.ListReply) func(*member) {
		return func(m *member) {
			wire.Handle(m.Host, wire.List, func(_ peer.ID, list *pb.List, respond wire.Responder) { respond.Send(answer(list.Piece)) })
		}
	}
	halves := func(whole *pb.Piece) *pb.ListReply {
		middle := whole.First.Key/2 + whole.Last.Key/2
		return &pb.ListReply{Pieces: []*pb.Piece{
			{First: whole.First, Last: &pb.Mark{Key: middle}, Digest: []byte{1}}, {First: &pb.Mark{Key: middle + 1}, Last: whole.Last, Digest: []byte{1}},
		}}
	}
	const mismatch = "does not match the request"
	for name, c := range map[string]struct {
		released bool // so that it is asked for lists, and for records by name
		lie      func(*member)
		err      string
	}{
		"another record":              {true, fetch(nil, records[1]), mismatch},
		"no record":                   {true, fetch(nil), mismatch},
		"too many":                    {true, fetch(nil, records...), mismatch},
		"another network's":           {true, func(m *member) { offer(m, place(foreign)) }, "another network"},
		"a piece split into itself":   {true, list(func(p *pb.Piece) *pb.ListReply { return &pb.ListReply{Pieces: []*pb.Piece{p}} }), mismatch},
		"pieces split for ever":       {true, list(halves), mismatch},
		"an empty list":               {true, list(func(*pb.Piece) *pb.ListReply { return &pb.ListReply{} }), mismatch},
		"no record of a piece":        {false, fetch(&pb.Mark{Key: 1}), mismatch},
		"a record twice":              {false, fetch(nil, records[0], records[0]), mismatch},
		"a record outside the piece":  {false, fetch(nil, records[2]), mismatch},
		"the same record for ever":    {false, fetch(&pb.Mark{}, records[0]), mismatch},
		"going on outside the piece":  {false, fetch(&pb.Mark{Key: math.MaxUint64}, records[0]), mismatch},
		"another network's, unlisted": {false, func(m *member) { offer(m, place(foreign)) }, "another network"},
		"no digest": {false, func(m *member) {
			wire.Handle(m.Host, wire.Open, func(_ peer.ID, open *pb.Open, respond wire.Responder) {
				respond.Send(&pb.OpenReply{Offered: open.Wanted})
			})
		}, mismatch},
	} {
		n := newNetwork(t, 1, 2, 3) // with the signer's charter
		source := n.founder()
		source.released = c.released
		offer(source, records[:1])
		c.lie(source)
		p, seen := everything(source), n.countTraffic()
		p.Keys = chordadapter.Span(0, records[1].Mark.Key)
		_, err := n.pull(n.others()[0], p)
		require.ErrorContains(t, err, c.err, name)
		require.Less(t, seen.lists+seen.fetched, 100, name)
	}
}

func TestAViewIsOnlyItsPullersAndExpires(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	source, puller := n.founder(), n.others()[0]
	offer(source, place(n.fresh(1)))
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
