package replica_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/lab/simring"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// patience has room for a lost offer, which is repeated after two minutes.
const patience = 10 * time.Minute

// network is a bare ring with storage and no epochs. Its founder never stops.
type network struct {
	*simring.Net
	t       testing.TB
	key     crypto.PrivKey // of the issuer
	charter *charter.Charter
	members map[peer.ID]*member
	// stored are the records that the ring should hold.
	stored []*ledger.Record
	raters int
}

type member struct {
	*simring.Peer
	*replica.Manager
	disk    store.Memory
	refused refusal.Tally
	// released makes it ignore what a peer of protocol 1.0.0 does not know in a pull.
	released bool
	jobs     int // that its manager has run off the loop
}

// memberEnv is the loop that a member's manager runs on.
type memberEnv struct {
	*sim.Host
	member *member
}

func (e memberEnv) Work(size loop.Size, job, done func()) {
	e.member.jobs++
	e.Host.Work(size, job, done)
}

func (e memberEnv) Handle(method uint8, handler func(peer.ID, []byte, func([]byte))) {
	e.Host.Handle(method, func(from peer.ID, request []byte, reply func([]byte)) {
		if !e.member.released {
			handler(from, request, reply)
			return
		}
		switch method {
		case wire.Open:
			handler(from, cheat.Edit(request, func(o *pb.Open) { o.Hashed = false }), editing(reply, func(r *pb.OpenReply) { r.FetchPieces = false }))
		case wire.List:
			handler(from, cheat.Edit(request, func(l *pb.List) { l.Hashed = false }), editing(reply, func(r *pb.ListReply) {
				for _, piece := range r.Pieces {
					piece.Count = 0
				}
			}))
		case wire.Fetch:
			handler(from, cheat.Edit(request, func(f *pb.Fetch) { f.Pieces = nil }), reply)
		default:
			handler(from, request, reply)
		}
	})
}

// editing changes a reply that is not a refusal.
func editing[T any, P wire.Message[T]](reply func([]byte), change func(P)) func([]byte) {
	return func(answer []byte) {
		if wire.Verdict(answer, nil) == nil {
			answer = slices.Concat(answer[:1], cheat.Edit(answer[1:], change))
		}
		reply(answer)
	}
}

func newNetwork(t testing.TB, seed uint64, peers, replicas int) *network {
	t.Helper()
	n := &network{Net: simring.New(seed), t: t, members: map[peer.ID]*member{}}
	n.World.Log, n.World.StallLimit = t.Log, 30*time.Second
	n.key, _ = n.World.NewKey()
	settings := charter.DefaultSettings()
	settings.Replicas = replicas
	var err error
	n.charter, err = charter.Found(n.key, [32]byte{}, settings)
	require.NoError(t, err)
	n.Replicas, n.OnBoot = replicas, n.attach
	for range peers {
		n.Add()
	}
	n.settle("at the start")
	return n
}

func (n *network) attach(p *simring.Peer) {
	m := n.members[p.ID]
	if m == nil {
		m = &member{Peer: p}
		n.members[p.ID] = m
	}
	if len(n.members) == 1 {
		require.NoError(n.t, m.disk.Commit([]store.Op{ledger.SetFull(chordadapter.AllKeys())}))
	}
	var err error
	m.Manager, err = replica.New(memberEnv{p.Host, m}, p.Ring, n.charter, &m.disk, &m.refused)
	require.NoError(n.t, err)
	p.Host.Status = func() sim.Status { return simnet.StorageStatus(n.World, p.Ring, m.Manager) }
}

func (n *network) founder() *member { return n.members[n.Founder().ID] }

// from lists the live peers clockwise from a key, so that its managers come first.
func (n *network) from(key chordadapter.Key) []*member {
	live := n.Live()
	owner := simring.Owner(live, key)
	var members []*member
	for _, p := range slices.Concat(live[owner:], live[:owner]) {
		members = append(members, n.members[p.ID])
	}
	return members
}

// aroundAsh starts with the managers of "ash", the rater of most tests.
func (n *network) aroundAsh() []*member { return n.from(chordadapter.KeyOf("ash")) }

// others lists the live peers but the founder, clockwise from it.
func (n *network) others() []*member { return n.from(n.Founder().Ring.Self().Position)[1:] }

func rating(rater, subject string, second int64) trust.Rating {
	return trust.Rating{Rater: rater, Subject: subject, Value: 1, Time: time.Unix(second, 0)}
}

func (n *network) sign(ratings ...trust.Rating) []*trust.Record {
	signed, err := trust.Sign(n.key, n.charter.Network, ratings)
	require.NoError(n.t, err)
	return signed
}

// fresh signs a record for each of so many new raters.
func (n *network) fresh(count int) []*trust.Record {
	var ratings []trust.Rating
	for range count {
		n.raters++
		ratings = append(ratings, rating(fmt.Sprint("rater-", n.raters), "elm", 1))
	}
	return n.sign(ratings...)
}

// await runs the world until an operation has ended, and returns its error.
func (n *network) await(start func(done func(error))) error {
	n.t.Helper()
	var outcomes []error
	start(func(err error) { outcomes = append(outcomes, err) })
	require.NoError(n.t, n.World.Explain(n.World.Expect(patience, func() bool { return len(outcomes) > 0 })))
	return outcomes[0]
}

func (n *network) submit(via *member, records []*trust.Record, timeout time.Duration) (outranked []replica.Outranked, err error) {
	n.t.Helper()
	err = n.await(func(done func(error)) {
		via.Submit(records, replica.Terms{}, timeout, func(stored replica.Stored, err error) {
			outranked = stored.Outranked
			done(err)
		})
	})
	return outranked, err
}

func (n *network) store(via *member, records []*trust.Record) {
	n.t.Helper()
	_, err := n.submit(via, records, patience)
	require.NoError(n.t, n.World.Explain(err))
	for _, record := range records {
		n.stored = append(n.stored, ledger.Place(record))
	}
}

// onDisk is what a peer would have after a restart.
func (n *network) onDisk(m *member) ledger.Set {
	l, err := ledger.Open(m.Host, &m.disk, store.Managed)
	require.NoError(n.t, err)
	return l.Records()
}

// copies counts the live peers that have a record on disk.
func (n *network) copies(record *trust.Record) int {
	return len(slices.DeleteFunc(n.from(0), func(m *member) bool { return n.onDisk(m).Get(ledger.Place(record).Mark) == nil }))
}

// settle waits until each peer has exactly the records and the keys that its position gives it.
func (n *network) settle(when string) {
	n.t.Helper()
	require.NoError(n.t, n.World.Settle(patience, func() error { return n.check(func(m *member) ledger.Set { return m.Records() }) }), when)
	require.NoError(n.t, n.World.Settle(5*time.Second, func() error { return n.check(n.onDisk) }), "%s, on disk", when)
}

func (n *network) check(recordsOf func(*member) ledger.Set) error {
	if err := n.Check(); err != nil {
		return err
	}
	ring := n.from(0)
	for i, m := range ring {
		keys := chordadapter.AllKeys()
		if len(ring) > n.Replicas {
			keys = chordadapter.Arc(ring[(i+len(ring)-n.Replicas)%len(ring)].Ring.Self().Position, m.Ring.Self().Position)
		}
		if err := n.checkMember(m, keys, recordsOf(m)); err != nil {
			return sim.PeerError{Peer: m.ID, Err: fmt.Errorf("%s %w", n.World.Name(m.ID), err)}
		}
	}
	return nil
}

func (n *network) checkMember(m *member, keys chordadapter.Keys, records ledger.Set) error {
	if !m.Full().Equal(keys) {
		return fmt.Errorf("holds the keys %x in full, not %x", m.Full().Bounds(), keys.Bounds())
	}
	want := 0
	for _, record := range n.stored {
		if !keys.Contains(record.Mark.Key) {
			continue
		}
		want++
		if records.Get(record.Mark) == nil {
			return fmt.Errorf("lacks a record of %s", record.Signed.Rater())
		}
	}
	if records.Len() != want {
		return fmt.Errorf("has %d records, not %d", records.Len(), want)
	}
	return nil
}

// leave steps out of the ring, and tries until all is handed over.
func (n *network) leave(m *member) {
	n.t.Helper()
	require.NoError(n.t, n.await(func(done func(error)) { m.Ring.Leave(func() { done(nil) }) }))
	err := n.await(m.HandOver)
	for tries := 0; err != nil && tries < 100; tries++ {
		require.False(n.t, m.Ring.Deserted()) // which pings suspects, as nothing else does now
		n.World.Run(time.Second)
		err = n.await(m.HandOver)
	}
	require.NoError(n.t, n.World.Explain(err))
	m.Host.Kill()
}
