package epoch

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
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

// edgeID begins with the leading bits of its rater's key, which tell who may send
// along it, and ends in a bit that marks a complaint. The rest derives from all the
// rater's frozen records, so a peer that froze other records than the rest cannot
// raise their edges: it can only keep the proof from closing.
type edgeID uint64

const edgeSerials = 1<<40 - 1

func (id edgeID) complaint() bool { return id&1 == 1 }

// origin returns the first and last key that the edge's rater may have.
func (id edgeID) origin() (first, last chordadapter.Key) {
	return chordadapter.Key(id &^ edgeSerials), chordadapter.Key(id | edgeSerials)
}

// buildRows runs off the loop.
func buildRows(records ledger.Set, keys chordadapter.Keys, c *charter.Charter, nonce uint64) *rows {
	groups := records.ByRater(keys)
	built := &rows{keys: keys, raters: make([]rater, 0, len(groups))}
	for _, group := range groups {
		r := rater{name: group[0].Signed.Rater(), key: group[0].Mark.Key, input: ledger.Digest(slices.Values(group))}
		counting := ledger.Counting(group, c)
		subjects, sums := sumBySubject(counting)
		r.edges = make([]edge, len(subjects))
		for i, subject := range subjects {
			r.edges[i] = edge{subject: subject, key: chordadapter.KeyOf(subject)}
		}
		built.ratings += uint64(len(counting))
		salt := sha256.Sum256(binary.BigEndian.AppendUint64(r.input.Bytes(), nonce))
		for i, weight := range arith.Weights(nil, c.Params.Alpha, sums) {
			id := edgeID(r.key)&^edgeSerials | edgeID(binary.BigEndian.Uint64(salt[:])+uint64(i))<<1&edgeSerials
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

// sumBySubject adds up one rater's ratings, which are in order.
func sumBySubject(ratings []trust.Rating) (subjects []string, sums []float64) {
	subjects, sums = make([]string, 0, len(ratings)), make([]float64, 0, len(ratings))
	for _, rating := range ratings {
		if len(subjects) == 0 || subjects[len(subjects)-1] != rating.Subject {
			subjects, sums = append(subjects, rating.Subject), append(sums, 0)
		}
		sums[len(sums)-1] += rating.Value
	}
	return subjects, sums
}
