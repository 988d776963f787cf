package epoch

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/arith"
	"github.com/powerring/powerring/internal/ledger"
)

// rows are the frozen ratings of the raters with some keys, ready to be walked.
type rows struct {
	keys    chordadapter.Keys
	raters  []rater
	input   arith.Sum
	ratings uint64
	edges   int
}

type rater struct {
	name  string
	key   chordadapter.Key
	input arith.Sum
	edges []edge // none if no rating of the rater counts
}

// edge is a rater's summed rating of one subject.
type edge struct {
	id      edgeID
	subject string
	key     chordadapter.Key
	weight  uint64
}

// edgeID is random but for its lowest bit, which marks a complaint. It derives
// from all the rater's frozen records, so a peer that froze other records than
// the rest cannot raise their edges: it can only keep the proof from closing.
type edgeID uint64

func (id edgeID) complaint() bool { return id&1 == 1 }

// buildRows runs off the loop.
func buildRows(records ledger.Set, keys chordadapter.Keys, alpha float64, nonce uint64) *rows {
	built := &rows{keys: keys}
	for _, group := range records.ByRater(keys) {
		r := rater{name: group[0].Signed.Rater(), key: group[0].Mark.Key, input: ledger.Digest(slices.Values(group))}
		var sums []float64
		for _, rating := range ledger.Counting(group) {
			if len(r.edges) == 0 || r.edges[len(r.edges)-1].subject != rating.Subject {
				r.edges, sums = append(r.edges, edge{subject: rating.Subject, key: chordadapter.KeyOf(rating.Subject)}), append(sums, 0)
			}
			sums[len(sums)-1] += rating.Value
			built.ratings++
		}
		salt := sha256.Sum256(binary.BigEndian.AppendUint64(r.input.Bytes(), nonce))
		for i, weight := range arith.Weights(nil, alpha, sums) {
			id := edgeID(arith.Mix(binary.BigEndian.Uint64(salt[:])+uint64(i))) &^ 1
			if sums[i] < 0 {
				id |= 1
			}
			r.edges[i].id, r.edges[i].weight = id, weight
		}
		built.raters = append(built.raters, r)
		built.input = built.input.Plus(r.input)
		built.edges += len(r.edges)
	}
	return built
}
