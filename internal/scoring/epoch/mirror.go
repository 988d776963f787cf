package epoch

import (
	"errors"
	"sort"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// Errors of a whole table.
var (
	ErrWrongTable = errors.New("the table does not have the epoch's digest")
	errOtherTable = errors.New("this peer serves another epoch")
)

// Mirrored reports whether this peer has the whole table of the served epoch.
func (e *Engine) Mirrored() bool { return e.served.whole != nil }

// ReadTable collects the served table from its managers, and encodes it for Mirror.
func (e *Engine) ReadTable(id uint64, timeout time.Duration, done func([]byte, error)) {
	summary, deadline := e.served.summary, loop.NewDeadline(e.env, timeout)
	if summary.Table != id {
		e.env.After(0, func() { done(nil, errOtherTable) })
		return
	}
	e.ring.Locate(chordadapter.AllKeys(), timeout, func(ranges []chordadapter.Location) {
		e.readCopies(id, ranges, deadline, func(c *copies) {
			var data []byte
			var err error
			e.env.Work(loop.Size{Items: int(summary.Subjects)}, func() {
				t, whole := c.table(), &pb.WholeTable{}
				for entry := range t.ranked(nil) {
					whole.Results = append(whole.Results, resultMessage(entry.Result))
				}
				data, err = wire.Encode(whole), t.check(summary)
			}, func() { done(data, err) })
		})
	})
}

// Mirror answers from a whole table from now on, if that has the served epoch's digest.
func (e *Engine) Mirror(data []byte, done func(error)) {
	served := e.served.archive
	var t *table
	var err error
	e.env.Work(loop.Size{Bytes: len(data), Items: int(served.summary.Subjects)}, func() { t, err = decodeTable(data, served.summary) }, func() {
		if err == nil && served == e.served.archive {
			served.whole = t
		}
		done(err)
	})
}

func decodeTable(data []byte, summary *pb.Summary) (*table, error) {
	// Counting first keeps a few bytes a row from becoming far more memory than the true table takes.
	if rows, ok := wire.CountFields(data); !ok || uint64(rows) != summary.Subjects {
		return nil, ErrWrongTable
	}
	whole, err := wire.Decode[pb.WholeTable](data)
	if err != nil {
		return nil, ErrWrongTable
	}
	entries := make([]entry, len(whole.Results))
	for i, r := range whole.Results {
		entries[i] = entry{Result: resultFrom(r), key: chordadapter.KeyOf(r.Subject), ranked: true}
	}
	t := new(table).with(chordadapter.AllKeys(), entries)
	return t, t.check(summary)
}

func (t *table) check(summary *pb.Summary) error {
	if t.totals(chordadapter.AllKeys()).output != arith.SumOf(summary.Output) {
		return ErrWrongTable
	}
	return nil
}

// findIn looks a subject up in a whole table, which also tells its rank.
func (t *table) findIn(summary *pb.Summary, subject string) finding {
	result, ok := t.result(subject)
	if !ok {
		return finding{summary: summary}
	}
	rank := sort.Search(len(t.ranks), func(i int) bool { return arith.Compare(t.entries[t.ranks[i]].Result, result) > 0 })
	return finding{summary, resultMessage(result), rank}
}

// answer lists as much of a whole table as a query needs.
func (t *table) answer(query Query) (results []*pb.Result) {
	for entry := range t.ranked(nil) {
		if len(results) == query.K && !query.All && !query.Power {
			break
		}
		results = append(results, resultMessage(entry.Result))
	}
	return results
}
