package ledger_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/trust"
)

// sign makes one record of one rater's ratings.
func sign(key crypto.PrivKey, ratings ...trust.Rating) *ledger.Record {
	signed, err := trust.Sign(key, trust.NetworkID{}, ratings)
	if err != nil {
		panic(err)
	}
	return ledger.Place(signed[0])
}

// countingDisk counts its commits.
type countingDisk struct {
	store.Memory
	commits int
}

func (d *countingDisk) Commit(ops []store.Op) error {
	d.commits++
	return d.Memory.Commit(ops)
}

// fixture is a ledger on a simulated peer.
type fixture struct {
	*ledger.Ledger
	t     require.TestingT
	world *sim.World
	host  *sim.Host
	disk  countingDisk
}

func newFixture(t require.TestingT) *fixture {
	f := &fixture{t: t, world: sim.NewWorld(1)}
	f.host = f.world.Boot("peer", "here")
	f.Ledger = f.load()
	return f
}

// load reads what is on the disk now.
func (f *fixture) load() *ledger.Ledger {
	l, err := ledger.Open(f.host, &f.disk, store.Managed)
	require.NoError(f.t, err)
	return l
}

func (f *fixture) restart() {
	f.host.Crash()
	f.host = f.world.Boot("peer", "here")
	f.Ledger = f.load()
}

func (f *fixture) finish() { f.world.Run(10 * time.Millisecond) }

func (f *fixture) add(records ...*ledger.Record) ([]ledger.Outranked, error) {
	var outranked []ledger.Outranked
	err := errors.New("no answer")
	f.Add(records, func(o []ledger.Outranked, e error) { outranked, err = o, e })
	f.finish()
	return outranked, err
}

func (f *fixture) copy(records ...*ledger.Record) error {
	err := errors.New("no answer")
	f.Copy(records, chordadapter.Keys{}, func(e error) { err = e })
	f.finish()
	return err
}

var (
	someRecords = rapid.SliceOfN(rapid.Map(rapid.IntRange(0, len(pool)-1), func(i int) *ledger.Record { return pool[i] }), 1, 4)
	someKeys    = rapid.Custom(func(t *rapid.T) chordadapter.Keys {
		ends := rapid.SliceOfN(rapid.SampledFrom(raters), 2, 2).Draw(t, "ends")
		return chordadapter.Arc(chordadapter.KeyOf(ends[0]), chordadapter.KeyOf(ends[1]))
	})
)

// machine does the same to a ledger and to its model. The model takes each change when the ledger answers it.
type machine struct {
	*fixture
	memory, saved model
	diskFull      bool
	snapshot      ledger.Set
	snapshotModel model
	waiting       int
	// synced is set if the last change to be answered promises that all is on disk.
	synced bool
}

func (m *machine) answered(durable bool, err error) bool {
	m.waiting--
	m.synced = durable && err == nil
	if !durable || !m.diskFull {
		require.NoError(m.t, err, "only a submission or a sync may fail, and only on a full disk")
	}
	return err == nil
}

func (m *machine) enqueue(t *rapid.T) {
	m.waiting++
	switch rapid.SampledFrom([]string{"add", "copy", "drop", "sync"}).Draw(t, "change") {
	case "add":
		records := someRecords.Draw(t, "records")
		m.Add(records, func(_ []ledger.Outranked, err error) {
			if m.answered(true, err) {
				m.memory = m.memory.with(records, chordadapter.Keys{})
			}
		})
	case "copy":
		records, keys := someRecords.Draw(t, "records"), someKeys.Draw(t, "keys")
		m.Copy(records, keys, func(err error) {
			m.answered(false, err)
			m.memory = m.memory.with(records, keys)
		})
	case "drop":
		keys := someKeys.Draw(t, "keys")
		m.Drop(m.snapshot, keys, func(err error) {
			m.answered(false, err)
			m.memory = m.memory.without(m.snapshotModel, keys)
		})
	case "sync":
		m.Sync(func(err error) { m.answered(true, err) })
	}
}

func (m *machine) change(t *rapid.T) {
	for range rapid.IntRange(1, 4).Draw(t, "changes at once") {
		m.enqueue(t)
	}
	m.finish()
	require.Zero(t, m.waiting, "changes that were not answered exactly once")
	if m.synced || !m.diskFull {
		m.saved = m.memory
	}
}

func (m *machine) check(t *rapid.T) {
	require.Equal(t, m.memory.contents(), contentsOf(m.Ledger), "in memory")
	require.Equal(t, m.saved.contents(), contentsOf(m.load()), "on disk")
	require.Equal(t, names(m.snapshotModel.list()), names(all(m.snapshot)), "in an earlier snapshot")
}

func TestALedgerMatchesItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{fixture: newFixture(t)}
		t.Repeat(map[string]func(*rapid.T){
			"":           m.check,
			"change":     m.change,
			"change too": m.change,
			"snapshot":   func(*rapid.T) { m.snapshot, m.snapshotModel = m.Records(), m.memory },
			"restart": func(*rapid.T) {
				m.restart()
				m.memory = m.saved
			},
			"fill or free the disk": func(*rapid.T) {
				m.world.Run(3 * time.Second) // so that a retry fails too
				m.diskFull = !m.diskFull
				m.disk.SetFull(m.diskFull)
				m.world.Run(2 * time.Second)
				m.saved = m.memory
			},
		})
	})
}

func TestTheOrderOfArrivalDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, records := newFixture(t), pool[:30]
		for _, record := range rapid.Permutation(records).Draw(t, "order") {
			require.NoError(t, f.copy(record))
		}
		require.Equal(t, model{}.with(records, chordadapter.Keys{}).contents(), contentsOf(f.Ledger))
	})
}

func TestASubmissionLearnsWhichOfItsRatingsLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newFixture(t)
		var seen []*ledger.Record
		for range 5 {
			records := someRecords.Draw(t, "records")
			var want []ledger.Outranked
			for i, record := range records {
				seen = append(seen, record)
				winners := newest(seen, false)
				for j, r := range record.Signed.Ratings() {
					if w := winners[topic{rater: r.Rater, subject: r.Subject, ref: r.Ref}]; !w.Time.Equal(r.Time) || w.Value != r.Value {
						want = append(want, ledger.Outranked{Record: i, Rating: j, Time: w.Time.UnixNano(), SameValue: w.Value == r.Value})
					}
				}
			}
			got, err := f.add(records...)
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
	})
}

func TestWritesThatWaitShareACommit(t *testing.T) {
	f, changes := newFixture(t), 0
	f.OnChange = func() { changes++ }
	for i := range 50 {
		f.Add([]*ledger.Record{rate(founderKey, fmt.Sprint("rater-", i), "elm", 1)}, func(_ []ledger.Outranked, err error) { require.NoError(t, err) })
	}
	f.finish()
	require.Equal(t, 50, f.load().Records().Len())
	require.NoError(t, f.copy(all(f.Records())...), "and repeats need none")
	require.Equal(t, 2, f.disk.commits, "commits")
	require.Equal(t, 2, changes, "calls of OnChange")
}

func TestADamagedRecordKeepsALedgerFromOpening(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.disk.Commit([]store.Op{{Bucket: store.Managed, Key: []byte("key"), Value: []byte("junk")}}))
	_, err := ledger.Open(f.host, &f.disk, store.Managed)
	require.ErrorContains(t, err, "loading ratings")
}
