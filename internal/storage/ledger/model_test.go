package ledger_test

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

var (
	raters            = []string{"ash", "birch", "cedar"}
	founderKey, _     = sim.NewWorld(1).NewKey()
	issuerKey, issuer = sim.NewWorld(2).NewKey()
	pool              = newPool()
)

// newPool signs records that often replace each other, wholly or in part, and often tie.
func newPool() []*ledger.Record {
	random := sim.NewWorld(3).Random()
	var records []*ledger.Record
	for range 120 {
		rater := raters[random.IntN(len(raters))]
		var ratings []trust.Rating
		for _, i := range random.Perm(4)[:1+random.IntN(3)] {
			ratings = append(ratings, trust.Rating{
				Rater: rater, Subject: []string{"elm", "fir"}[i%2], Ref: []string{"", "trade"}[i/2],
				Value: float64(random.IntN(3) - 1), Time: time.Unix(1+random.Int64N(3), 0).UTC(),
			})
		}
		if random.IntN(4) == 0 {
			records = append(records, sign(issuerKey, ratings...))
		} else {
			records = append(records, sign(founderKey, ratings...))
		}
	}
	return records
}

// model is what a ledger should hold, worked out afresh from whole records.
type model struct {
	records map[ledger.Mark]*ledger.Record
	full    chordadapter.Keys
}

// topic is what ratings compete for.
type topic struct {
	rater, subject, ref string
	signer              peer.ID
}

type entry struct {
	trust.Rating
	record *ledger.Record
}

// newest picks the winner of each topic, among all signers or for each of them.
func newest(records []*ledger.Record, bySigner bool) map[topic]entry {
	var entries []entry
	for _, record := range records {
		for _, rating := range record.Signed.Ratings() {
			entries = append(entries, entry{rating, record})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Value, b.Value), bytes.Compare(a.record.Mark.ID[:], b.record.Mark.ID[:]))
	})
	winners := map[topic]entry{}
	for _, e := range entries {
		key := topic{rater: e.Rater, subject: e.Subject, ref: e.Ref}
		if bySigner {
			key.signer = e.record.Signed.Signer()
		}
		winners[key] = e
	}
	return winners
}

func (m model) list() []*ledger.Record { return slices.Collect(maps.Values(m.records)) }

func (m model) with(records []*ledger.Record, full chordadapter.Keys) model {
	next := model{map[ledger.Mark]*ledger.Record{}, m.full.Union(full)}
	for _, winner := range newest(append(m.list(), records...), true) {
		next.records[winner.record.Mark] = winner.record
	}
	return next
}

func (m model) without(snapshot model, keys chordadapter.Keys) model {
	next := model{maps.Clone(m.records), m.full.Minus(keys)}
	maps.DeleteFunc(next.records, func(mark ledger.Mark, _ *ledger.Record) bool {
		return snapshot.records[mark] != nil && keys.Contains(mark.Key)
	})
	return next
}

// contents is a form of a ledger that a failed test can show.
type contents struct {
	Records []string
	Bytes   int64
	Full    []uint64
}

func (m model) contents() contents {
	c := contents{Records: names(m.list()), Full: m.full.Bounds()}
	for _, record := range m.records {
		c.Bytes += int64(len(record.Signed.Bytes()))
	}
	c.Bytes = costOf(len(m.records), c.Bytes)
	return c
}

func contentsOf(l *ledger.Ledger) contents {
	return contents{names(all(l.Records())), l.Bytes(), l.Full().Bounds()}
}

func all(set ledger.Set) []*ledger.Record { return slices.Collect(set.In(chordadapter.AllKeys())) }

func names(records []*ledger.Record) []string {
	var list []string
	for _, record := range records {
		list = append(list, fmt.Sprintf("%s %x", record.Signed.Rater(), record.Mark.ID[:4]))
	}
	slices.Sort(list)
	return list
}
