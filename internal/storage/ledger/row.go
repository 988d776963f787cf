package ledger

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// ratingKey identifies a rating within its rater's row. The newest one with a key counts.
type ratingKey struct{ subject, ref string }

// claim is one of the ratings that have a key.
type claim struct {
	time   int64
	value  float64
	record *Record
}

// compare is a total order, so that every peer picks the same winner.
func (c claim) compare(other claim) int {
	return cmp.Or(
		cmp.Compare(c.time, other.time),
		cmp.Compare(c.value, other.value),
		bytes.Compare(c.record.Mark.ID[:], other.record.Mark.ID[:]),
	)
}

// row decides which of one rater's records are worth keeping: those that hold
// the newest rating of some key by their signer. Signers are kept apart because
// a charter may stop counting one of them. The outcome does not depend on the
// order in which records arrive, so replicas converge by exchanging them.
type row struct {
	claims map[ratingKey][]claim // the winner of each signer
	wins   map[*Record]int
	bytes  int64 // of the records that are kept
}

func newRow() *row { return &row{claims: map[ratingKey][]claim{}, wins: map[*Record]int{}} }

// rowOf decodes the set's records that have the same rater as the given one.
func (s Set) rowOf(record *Record) *row {
	r := newRow()
	for stored := range s.Between(First(record.Mark.Key), Last(record.Mark.Key)) {
		if stored.Signed.Rater() == record.Signed.Rater() {
			r.add(stored, stored.Signed.Ratings())
		}
	}
	return r
}

// bySigner returns the index of the claim by a record's signer, or -1.
func bySigner(claims []claim, record *Record) int {
	return slices.IndexFunc(claims, func(c claim) bool { return c.record.Signed.Signer() == record.Signed.Signer() })
}

// wouldKeep reports whether a new record has a rating that would win.
func (r *row) wouldKeep(record *Record) bool {
	return len(r.claims) == 0 || slices.ContainsFunc(record.Signed.Ratings(), func(rating trust.Rating) bool {
		claims := r.claims[ratingKey{rating.Subject, rating.Ref}]
		i := bySigner(claims, record)
		return i < 0 || claim{rating.Time.UnixNano(), rating.Value, record}.compare(claims[i]) > 0
	})
}

// add returns the records that are no longer worth keeping, which may include
// the one just added.
func (r *row) add(record *Record, ratings []trust.Rating) (dropped []*Record) {
	for _, rating := range ratings {
		key, bid := ratingKey{rating.Subject, rating.Ref}, claim{rating.Time.UnixNano(), rating.Value, record}
		claims := r.claims[key]
		i := bySigner(claims, record)
		switch {
		case i < 0:
			r.claims[key] = append(claims, bid)
		case bid.compare(claims[i]) > 0:
			loser := claims[i].record
			claims[i] = bid
			if r.wins[loser]--; r.wins[loser] == 0 {
				delete(r.wins, loser)
				dropped = append(dropped, loser)
			}
		default:
			continue
		}
		r.wins[record]++
	}
	if r.wins[record] == 0 {
		dropped = append(dropped, record)
	}
	r.bytes += record.size()
	for _, gone := range dropped {
		r.bytes -= gone.size()
	}
	return dropped
}

// sizeWith is how many keys the row would have with the ratings added.
func (r *row) sizeWith(ratings []trust.Rating) int {
	size := len(r.claims)
	for _, rating := range ratings {
		if r.claims[ratingKey{rating.Subject, rating.Ref}] == nil {
			size++
		}
	}
	return size
}

// winner returns the rating that counts for a key that has any.
func (r *row) winner(key ratingKey) claim { return slices.MaxFunc(r.claims[key], claim.compare) }

// beats returns the best rating that is better than the given one and that a charter, if any, lets count.
func (r *row) beats(rating trust.Rating, c *charter.Charter) (winner claim, found bool) {
	winner = claim{time: rating.Time.UnixNano(), value: rating.Value}
	for _, other := range r.claims[ratingKey{rating.Subject, rating.Ref}] {
		better := other.time > winner.time || other.time == winner.time && other.value > winner.value
		if better && (c == nil || c.MaySign(other.record.Signed.Signer(), rating.Rater) == nil) {
			winner = other
			found = true
		}
	}
	return winner, found
}

// Counting returns the newest rating of each subject and ref among those of one
// rater's records that the charter lets count, in that order, less any that are zero.
func Counting(records []*Record, c *charter.Charter) []trust.Rating {
	if len(records) == 1 && c.MaySign(records[0].Signed.Signer(), records[0].Signed.Rater()) == nil {
		ratings := slices.DeleteFunc(records[0].Signed.Ratings(), func(r trust.Rating) bool { return r.Value == 0 })
		for i := range ratings {
			ratings[i].Time = ratings[i].Time.UTC()
		}
		return ratings
	}
	r := newRow()
	for _, record := range records {
		if c.MaySign(record.Signed.Signer(), record.Signed.Rater()) == nil {
			r.add(record, record.Signed.Ratings())
		}
	}
	ratings := make([]trust.Rating, 0, len(r.claims))
	for key := range r.claims {
		if w := r.winner(key); w.value != 0 {
			ratings = append(ratings, trust.Rating{Rater: w.record.Signed.Rater(), Subject: key.subject, Ref: key.ref, Value: w.value, Time: time.Unix(0, w.time).UTC()})
		}
	}
	slices.SortFunc(ratings, func(a, b trust.Rating) int {
		return cmp.Or(strings.Compare(a.Subject, b.Subject), strings.Compare(a.Ref, b.Ref))
	})
	return ratings
}
