package ledger

import (
	"slices"

	"github.com/powerring/powerring/chordadapter"
)

// Diff returns, in order, the records that only the second set has, and those that only the first has.
func Diff(from, to Set) (added, removed []*Record) {
	if from == to {
		return nil, nil
	}
	old := slices.AppendSeq(make([]*Record, 0, from.Len()), from.In(chordadapter.AllKeys()))
	for record := range to.In(chordadapter.AllKeys()) {
		for len(old) > 0 && old[0] != record && old[0].Mark.Before(&record.Mark) {
			removed = append(removed, old[0])
			old = old[1:]
		}
		if len(old) > 0 && old[0].Mark == record.Mark {
			old = old[1:]
		} else {
			added = append(added, record)
		}
	}
	return added, append(removed, old...)
}

// Lacking returns the indexes of the records that s neither has nor makes worthless.
// Each is judged by itself: a ledger that holds s would keep it, if given only that one.
func (s Set) Lacking(records []*Record) (indexes []int) {
	rows := map[string]*row{}
	for i, record := range records {
		if s.Get(record.Mark) != nil {
			continue
		}
		rater := record.Signed.Rater()
		if rows[rater] == nil {
			rows[rater] = s.rowOf(record)
		}
		if rows[rater].wouldKeep(record) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
