package ledger_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
)

// scorer has a second ledger on a manager's disk.
type scorer struct {
	*fixture
	scored *ledger.Ledger
}

func newScorer(t require.TestingT) *scorer {
	s := &scorer{fixture: newFixture(t)}
	s.restart()
	return s
}

func (s *scorer) restart() {
	s.fixture.restart()
	var err error
	s.scored, err = ledger.OpenScored(s.host, &s.disk, s.Ledger)
	require.NoError(s.t, err)
}

func (s *scorer) succeed(err error) { require.NoError(s.t, err) }

func (s *scorer) stored(bucket store.Bucket) []*ledger.Record {
	l, err := ledger.Open(s.host, &s.disk, bucket)
	require.NoError(s.t, err)
	return all(l.Records())
}

// handOver drops keys as a manager must.
func (s *scorer) handOver(keys chordadapter.Keys) {
	snapshot := s.Records()
	s.scored.WriteSpared(keys, func(err error) {
		if err == nil {
			s.Drop(snapshot, keys, s.succeed)
		}
	})
}

func TestAScorerWritesItsOwnRangeOnlyWhenItHandsItOver(t *testing.T) {
	s := newScorer(t)
	ash, birch, cedar := rate(founderKey, "ash", "elm", 1), rate(founderKey, "birch", "elm", 1), rate(founderKey, "cedar", "elm", 1)
	require.NoError(t, s.copy(ash, birch))
	s.restart()
	require.Zero(t, s.scored.Records().Len(), "it is no scorer yet")

	s.scored.Copy([]*ledger.Record{ash, birch, cedar}, chordadapter.AllKeys(), s.succeed)
	s.finish()
	want := model{}.with([]*ledger.Record{ash, birch, cedar}, chordadapter.AllKeys()).contents()
	for range 2 {
		require.Equal(t, want, contentsOf(s.scored))
		require.Equal(t, names([]*ledger.Record{cedar}), names(s.stored(store.Scored)))
		require.Same(t, s.Records().Get(ash.Mark), s.scored.Records().Get(ash.Mark))
		commits := s.disk.commits
		s.restart()
		require.Equal(t, commits, s.disk.commits, "opening should write nothing")
	}
	require.True(t, s.Full().Empty(), "the manager has its own full keys")

	s.handOver(chordadapter.Span(ash.Mark.Key, ash.Mark.Key))
	s.finish()
	s.restart()
	require.Equal(t, want, contentsOf(s.scored))
	require.Equal(t, names([]*ledger.Record{ash, cedar}), names(s.stored(store.Scored)))
	require.Equal(t, names([]*ledger.Record{birch}), names(s.stored(store.Managed)))
}

func TestARecordIsNotSparedWhileItsKeyIsBeingHandedOver(t *testing.T) {
	s, ash := newScorer(t), rate(founderKey, "ash", "elm", 1)
	require.NoError(t, s.copy(ash))
	s.handOver(chordadapter.AllKeys())
	s.scored.Copy([]*ledger.Record{ash}, chordadapter.AllKeys(), s.succeed)
	s.finish()
	require.Empty(t, s.stored(store.Managed))
	require.Len(t, s.stored(store.Scored), 1)
}

func TestARecordThatAFullDiskHasRefusedIsNotSpared(t *testing.T) {
	s, ash := newScorer(t), rate(founderKey, "ash", "elm", 1)
	s.disk.SetFull(true)
	require.NoError(t, s.copy(ash))
	s.disk.SetFull(false)
	s.scored.Copy([]*ledger.Record{ash}, chordadapter.AllKeys(), s.succeed)
	s.finish()
	s.restart() // before the manager has tried again
	require.Equal(t, 1, s.scored.Records().Len())
}

func TestAScorerLosesNothingThatItHasSynced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newScorer(t)
		s.scored.Copy(nil, chordadapter.AllKeys(), s.succeed)
		s.finish()
		merge := func(m model, records []*ledger.Record) model { return m.with(records, chordadapter.AllKeys()) }
		memory, synced := merge(model{}, nil), merge(model{}, nil)
		score := func(records []*ledger.Record) {
			s.scored.Copy(records, chordadapter.Keys{}, func(err error) {
				require.NoError(t, err)
				memory = merge(memory, records)
			})
		}
		t.Repeat(map[string]func(*rapid.T){
			"":                 func(t *rapid.T) { require.Equal(t, memory.contents(), contentsOf(s.scored)) },
			"manage":           func(t *rapid.T) { s.Copy(someRecords.Draw(t, "records"), chordadapter.Keys{}, s.succeed) },
			"score":            func(t *rapid.T) { score(someRecords.Draw(t, "records")) },
			"score its own":    func(*rapid.T) { score(all(s.Records())) },
			"hand over":        func(t *rapid.T) { s.handOver(someKeys.Draw(t, "keys")) },
			"finish":           func(*rapid.T) { s.finish() },
			"wait for retries": func(*rapid.T) { s.world.Run(3 * time.Second) },
			"fill or free":     func(t *rapid.T) { s.disk.SetFull(rapid.Bool().Draw(t, "full")) },
			"sync": func(*rapid.T) {
				s.scored.Sync(func(err error) {
					if err == nil {
						synced = memory
					}
				})
				s.finish()
			},
			"restart": func(t *rapid.T) {
				s.restart()
				// It may have gained newer records from the manager, but what it had synced adds nothing.
				memory = merge(model{}, append(s.stored(store.Scored), s.stored(store.Managed)...))
				require.Equal(t, merge(memory, synced.list()).contents(), contentsOf(s.scored))
			},
		})
	})
}
