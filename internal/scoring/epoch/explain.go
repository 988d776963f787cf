package epoch

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	// listedRaters is how many raters an explanation lists each way.
	listedRaters = 10
	// maxExplanations bounds the searches of this peer's records that run at once.
	maxExplanations = 64
)

// Explain is Score, with the reasons. Ratings are stored by rater, so it asks the
// managers of every range. The ranking is partial if some cannot be reached.
func (e *Engine) Explain(subject string, timeout time.Duration, done func(trust.Ranking, *trust.Explanation, error)) {
	x := &explaining{Engine: e, subject: subject, deadline: loop.NewDeadline(e.env, timeout), done: done}
	x.giveUp = e.env.Now().Add(min(retryPatience*e.ring.Patience(), timeout/2))
	x.ask()
}

type explaining struct {
	*Engine
	subject  string
	deadline loop.Deadline
	giveUp   time.Time
	done     func(trust.Ranking, *trust.Explanation, error)
}

func (x *explaining) ask() {
	x.find(x.subject, x.deadline.Left(), func(f finding, err error) {
		answer, err := f.ranking(x.subject, err)
		if err != nil {
			x.done(answer, nil, err)
			return
		}
		c := &canvass[pb.Influences, *pb.Influences]{Engine: x.Engine, method: wire.Explain, deadline: x.deadline}
		c.question = func(keys chordadapter.Keys) proto.Message {
			return &pb.ExplainQuery{Table: f.summary.Table, Keys: keys.Bounds(), Subject: x.subject}
		}
		c.run(chordadapter.AllKeys(), func(parts []*pb.Influences, complete bool) {
			if !complete && x.env.Now().Before(x.giveUp) {
				x.env.After(x.ring.Patience(), x.ask)
				return
			}
			all := mergeInfluences(parts)
			answer.Complete = answer.Complete && complete && all.Praise == f.result.Praise && all.Distrust == f.result.Distrust
			x.done(answer, explanation(resultFrom(f.result), all, f.summary.Total), nil)
		})
	})
}

func explanation(r arith.Result, all *pb.Influences, total uint64) *trust.Explanation {
	scale := float64(max(total, 1))
	// A value is its seed and its praise, rounded down.
	seed := int64(r.Value - min(r.Praise, r.Value))
	x := &trust.Explanation{Seed: float64(seed) / scale, Raters: []trust.Influence{}, OtherRaters: max(int(all.Raters)-len(all.Largest), 0)}
	rest := r.Score() - seed
	for _, i := range all.Largest {
		x.Raters, rest = append(x.Raters, trust.Influence{Rater: i.Rater, Rating: i.Rating, Amount: float64(i.Amount) / scale}), rest-i.Amount
	}
	x.Rest = float64(rest) / scale
	return x
}

// mergeInfluences adds up, and keeps the raters that add most and those that subtract most.
func mergeInfluences(parts []*pb.Influences) *pb.Influences {
	all := &pb.Influences{}
	var adding, subtracting []*pb.Influence
	for _, part := range parts {
		all.Raters, all.Praise, all.Distrust = all.Raters+part.Raters, all.Praise+part.Praise, all.Distrust+part.Distrust
		for _, i := range part.Largest {
			if i.Rating > 0 && i.Rating < math.MaxFloat64 {
				adding = append(adding, i)
			} else if i.Rating < 0 && i.Rating > -math.MaxFloat64 {
				subtracting = append(subtracting, i)
			}
		}
	}
	for _, list := range [][]*pb.Influence{adding, subtracting} {
		slices.SortFunc(list, func(a, b *pb.Influence) int {
			return cmp.Or(cmp.Compare(max(b.Amount, -b.Amount), max(a.Amount, -a.Amount)), strings.Compare(a.Rater, b.Rater))
		})
		all.Largest = append(all.Largest, list[:min(len(list), listedRaters)]...)
	}
	return all
}

func (e *Engine) handleExplain(_ peer.ID, query *pb.ExplainQuery, respond wire.Responder) {
	a := e.lease(func(a *archive) bool { return a.summary.Table == query.Table })
	if a == nil || a.charter == nil {
		respond.Send(nil)
		return
	}
	if e.explanations >= maxExplanations {
		respond.Refuse(wire.ErrBusy)
		return
	}
	input, t, c := e.inputOf(a), a.results.table, a.charter
	keys := chordadapter.KeysFrom(query.Keys).Intersect(input.Held).Intersect(t.held)
	var parts []*pb.Influences
	e.explanations++
	e.env.Work(input.Records.Size(keys), func() {
		for _, records := range input.Records.ByRater(keys) {
			if part := influenceOf(records, query.Subject, c, t); part != nil {
				parts = append(parts, part)
			}
		}
	}, func() {
		e.explanations--
		reply := mergeInfluences(parts)
		reply.Covered = keys.Bounds()
		respond.Send(reply)
	})
}

// influenceOf returns nil unless one rater's records add up to a rating of the subject.
func influenceOf(records []*ledger.Record, subject string, c *charter.Charter, t *table) *pb.Influences {
	if !slices.ContainsFunc(records, func(r *ledger.Record) bool { return bytes.Contains(r.Signed.Bytes(), []byte(subject)) }) {
		return nil
	}
	subjects, sums := sumBySubject(ledger.Counting(records, c))
	i, found := slices.BinarySearch(subjects, subject)
	if !found || sums[i] == 0 {
		return nil
	}
	rater, _ := t.result(records[0].Signed.Rater())
	amount := arith.Contribution(rater.Value, arith.Weights(nil, c.Params.Alpha, sums)[i])
	part := &pb.Influences{Raters: 1, Praise: amount, Largest: []*pb.Influence{{Rater: rater.Subject, Rating: sums[i], Amount: int64(amount)}}}
	if sums[i] < 0 {
		part.Praise, part.Distrust, part.Largest[0].Amount = 0, amount, -int64(amount)
	}
	return part
}
