package explain

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/trust"
)

// listedRaters is how many raters an explanation lists each way.
const listedRaters = 10

// influencesOn works out what each rater with some keys adds to a subject. It runs off the loop.
func influencesOn(subject string, part Part, keys chordadapter.Keys) *pb.Influences {
	all := &pb.Influences{}
	var adding, subtracting []*pb.Influence
	for _, group := range part.Input.Records.ByRater(keys) {
		switch i := influenceOf(group, subject, part.Charter, part.Figures); {
		case i == nil:
			continue
		case i.Rating > 0:
			all.Praise += uint64(i.Amount)
			adding = append(adding, i)
		default:
			all.Distrust += uint64(-i.Amount)
			subtracting = append(subtracting, i)
		}
		all.Raters++
	}
	for _, list := range [][]*pb.Influence{adding, subtracting} {
		slices.SortFunc(list, func(a, b *pb.Influence) int {
			return cmp.Or(cmp.Compare(max(b.Amount, -b.Amount), max(a.Amount, -a.Amount)), strings.Compare(a.Rater, b.Rater))
		})
		all.Largest = append(all.Largest, list[:min(len(list), listedRaters)]...)
	}
	return all
}

// influenceOf returns nil unless one rater's records add up to a rating of the subject.
func influenceOf(records []*ledger.Record, subject string, c *charter.Charter, t Figures) *pb.Influence {
	name := []byte(subject)
	if !slices.ContainsFunc(records, func(r *ledger.Record) bool { return bytes.Contains(r.Signed.Bytes(), name) }) {
		return nil
	}
	var subjects []string
	var sums []float64
	for _, rating := range ledger.Counting(records, c) {
		if len(subjects) == 0 || subjects[len(subjects)-1] != rating.Subject {
			subjects = append(subjects, rating.Subject)
			sums = append(sums, 0)
		}
		sums[len(sums)-1] += rating.Value
	}
	i, found := slices.BinarySearch(subjects, subject)
	if !found || sums[i] == 0 {
		return nil
	}
	rater, _ := t.Find(records[0].Signed.Rater())
	amount := int64(arith.Contribution(rater.Value, arith.Weights(nil, c.Params.Alpha, sums)[i]))
	if sums[i] < 0 {
		amount = -amount
	}
	return &pb.Influence{Rater: rater.Subject, Rating: sums[i], Amount: amount}
}

func explanation(r arith.Result, all *pb.Influences, total uint64) *trust.Explanation {
	scale := float64(max(total, 1))
	// A value is its seed and its praise, rounded down.
	seed := int64(r.Value - min(r.Praise, r.Value))
	x := &trust.Explanation{Seed: float64(seed) / scale, Raters: []trust.Influence{}, OtherRaters: max(int(all.GetRaters())-len(all.GetLargest()), 0)}
	rest := r.Score() - seed
	for _, i := range all.GetLargest() {
		x.Raters = append(x.Raters, trust.Influence{Rater: i.Rater, Rating: i.Rating, Amount: float64(i.Amount) / scale})
		rest -= i.Amount
	}
	x.Rest = float64(rest) / scale
	return x
}
