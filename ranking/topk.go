package ranking

import (
	"cmp"
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// MaxK is the most candidates that one query returns.
const MaxK = 10_000

// Candidate is a subject with its score.
type Candidate struct {
	Subject string
	Score   int64
	// Detail travels with the candidate and has no effect on its rank.
	Detail []byte
}

// Source is a peer's share of the scores.
type Source interface {
	// Best returns, in rank order, this peer's first k candidates of a table
	// that rank after the given one (nil for the very first). Covered are the
	// keys for which this peer knows every subject of that table.
	Best(table uint64, after *Candidate, k int) (best []Candidate, covered chordadapter.Keys)
}

// compare orders by falling score, then by name.
func compare(a, b Candidate) int {
	return cmp.Or(cmp.Compare(b.Score, a.Score), strings.Compare(a.Subject, b.Subject))
}

// topList is the reducer's value: the best of all subjects with covered keys.
type topList struct {
	best    []Candidate
	covered chordadapter.Keys
}

func (l topList) merge(other topList, k int) topList {
	all := slices.Concat(l.best, other.best)
	slices.SortStableFunc(all, compare)
	seen := make(map[string]bool, len(all))
	all = slices.DeleteFunc(all, func(c Candidate) bool {
		repeat := seen[c.Subject]
		seen[c.Subject] = true
		return repeat
	})
	return topList{all[:min(len(all), k)], l.covered.Union(other.covered)}
}

func (l topList) encode() []byte {
	message := &pb.TopList{Covered: l.covered.Bounds(), Best: make([]*pb.Candidate, len(l.best))}
	for i, c := range l.best {
		message.Best[i] = &pb.Candidate{Subject: c.Subject, Score: c.Score, Detail: c.Detail}
	}
	return wire.Encode(message)
}

func decodeList(data []byte) (topList, error) {
	message, err := wire.Decode[pb.TopList](data)
	if err != nil {
		return topList{}, err
	}
	list := topList{covered: chordadapter.KeysFrom(message.Covered), best: make([]Candidate, len(message.Best))}
	for i, c := range message.Best {
		list.best[i] = Candidate{Subject: c.Subject, Score: c.Score, Detail: c.Detail}
	}
	return list, nil
}

// topK is the reducer.
type topK struct{ source Source }

func (t topK) Local(arg []byte) ([]byte, error) {
	query, err := wire.Decode[pb.TopQuery](arg)
	if err != nil {
		return nil, err
	}
	var after *Candidate
	if query.After != nil {
		after = &Candidate{Subject: query.After.Subject, Score: query.After.Score}
	}
	best, covered := t.source.Best(query.Table, after, int(min(query.K, MaxK)))
	return topList{best, covered}.encode(), nil
}

func (topK) Merge(arg, a, b []byte) ([]byte, error) {
	query, err := wire.Decode[pb.TopQuery](arg)
	if err != nil {
		return nil, err
	}
	var merged topList
	for _, data := range [][]byte{a, b} {
		list, err := decodeList(data)
		if err != nil {
			return nil, err
		}
		merged = merged.merge(list, int(min(query.K, MaxK)))
	}
	return merged.encode(), nil
}

// Finished holds once some manager has answered for every key.
func (topK) Finished(_, value []byte) bool {
	list, err := decodeList(value)
	return err == nil && list.covered.Whole()
}
