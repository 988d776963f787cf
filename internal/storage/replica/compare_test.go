package replica_test

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestAPullFindsEveryDifference(t *testing.T) {
	for seed := range uint64(12) {
		n, source, puller := farApart(t)
		source.released = seed%3 == 0
		// Each peer lacks some runs of records, short and long.
		random := rand.New(rand.NewPCG(seed, 0))
		some := func() []*ledger.Record {
			records := slices.Clone(n.market())
			for range random.IntN(12) {
				first := random.IntN(len(records))
				records = slices.Delete(records, first, min(first+1<<random.IntN(9), len(records)))
			}
			return records
		}
		theirs, k := some(), &keeper{records: ledger.NewSet(some())}
		lacking := slices.DeleteFunc(slices.Clone(theirs), func(r *ledger.Record) bool { return k.records.Get(r.Mark) != nil })
		before, seen := k.records.Len(), n.countTraffic()
		n.timedPull(puller, k.from(source), offer(source, theirs))
		require.Equal(t, slices.Repeat([]int{len(lacking)}, 3), []int{seen.fetched, k.given, k.records.Len() - before}, "seed %d: fetched, stored and gained", seed)
	}
}

// withIDs makes up records that are good only for comparing.
func withIDs(ids ...uint32) (records []*ledger.Record) {
	for _, id := range ids {
		record := &ledger.Record{}
		binary.LittleEndian.PutUint32(record.Mark.ID[:], id)
		records = append(records, record)
	}
	return records
}

func TestRecordsWithTheSameSumDoNotPassForEqual(t *testing.T) {
	for _, released := range []bool{false, true} {
		n := newNetwork(t, 1, 2, 3)
		source, k := n.founder(), &keeper{records: ledger.NewSet(withIDs(2, 3))}
		source.released = released
		offer(source, withIDs(1, 4))
		differs := false
		p := k.from(source)
		p.Turn = func(func()) { differs = true }
		n.others()[0].Pull(p, func(replica.Holding, error) {})
		n.World.Run(time.Second)
		require.Equal(t, !released, differs, "a released peer knows only sums")
	}
}

func TestAPeerGivesTheDigestThatIsAskedFor(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	offer(n.founder(), withIDs(4, 1))
	ids := [64]byte{0: 1, 32: 4}
	for hashed, want := range map[bool][32]byte{false: {5}, true: sha256.Sum256(ids[:])} {
		reply := &pb.OpenReply{}
		require.NoError(t, n.call(n.others()[0], n.founder(), wire.Open, &pb.Open{Source: 7, Wanted: chordadapter.AllKeys().Bounds(), Hashed: hashed}, reply))
		require.Equal(t, [][]byte{want[:]}, reply.Digests)
		require.Equal(t, hashed, reply.Hashed)
	}
}

func TestALargeSetIsHashedOffTheLoopAndOnlyOnce(t *testing.T) {
	n, source, puller := farApart(t)
	k := &keeper{records: offer(source, n.market())}
	jobs := func() []int {
		source.jobs, puller.jobs = 0, 0
		p := k.from(source)
		p.Collect = false
		_, err := n.pull(puller, p)
		require.NoError(t, err)
		return []int{source.jobs, puller.jobs}
	}
	require.Equal(t, []int{1, 1}, jobs())
	require.Equal(t, []int{0, 0}, jobs(), "with nothing changed")
	offer(source, n.market())
	require.Equal(t, []int{1, 0}, jobs(), "with a new set at the source")
}

func TestOnePeerCannotQueueLongScansWithoutLimit(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	source, flooder := n.founder(), n.others()[0]
	source.Host.Slowdown = 20
	want := offer(source, n.market()[:2100])
	var served, refused int
	for first := range chordadapter.Key(150) {
		request := &pb.Open{Source: 7, Wanted: chordadapter.Span(first, math.MaxUint64).Bounds(), Hashed: true}
		flooder.Ring.Call(source.Ring.Self(), wire.Open, wire.Encode(request), time.Minute, func(reply []byte, err error) {
			if err = wire.Verdict(reply, err); errors.Is(err, wire.ErrBusy) {
				refused++
			} else if err == nil {
				served++
			}
		})
	}
	n.timedPull(n.others()[1], (&keeper{records: want}).from(source), want)
	n.World.Run(10 * time.Second)
	require.Positive(t, refused)
	require.Equal(t, 150, served+refused)
}

// BenchmarkComparingAMillionRecords measures both sides of a pull between equal sets.
func BenchmarkComparingAMillionRecords(b *testing.B) {
	n := newNetwork(b, 1, 2, 3)
	ids := make([]uint32, 1_000_000)
	for i := range ids {
		ids[i] = uint32(i)
	}
	source := n.founder()
	theirs := offer(source, withIDs(ids...))
	k := &keeper{records: theirs}
	source.Frozen = func(uint64) replica.Holding { return replica.Holding{Records: theirs, Held: chordadapter.AllKeys()} }
	p := k.from(source)
	p.Collect = false
	for _, name := range []string{"changed", "unchanged"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if name == "changed" {
					theirs = theirs.Without(nil)
					k.records = theirs
				}
				_, err := n.pull(n.others()[0], p)
				require.NoError(b, err)
			}
		})
	}
}
