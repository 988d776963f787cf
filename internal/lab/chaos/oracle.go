package chaos

import (
	"slices"

	"github.com/powerring/powerring/trust"
)

func subjectsOf(r trust.Ranking) map[string]bool {
	subjects := map[string]bool{}
	for _, e := range r.Top {
		subjects[e.Subject] = true
	}
	return subjects
}

// oracle ranks, on one machine, the writes whose markers a whole ranking lists.
func (h *history) oracle(whole trust.Ranking) trust.Ranking {
	var ratings []trust.Rating
	subjects := subjectsOf(whole)
	for _, w := range h.writes {
		if subjects[w.marker] {
			ratings = append(ratings, w.ratings...)
		}
	}
	truth, _ := trust.Rank(ratings, trust.DefaultParams()) // on an error, its zero matches nothing
	return truth
}

// truths has, by digest, the true ranking of each epoch that was listed whole.
func (h *history) truths() map[string]trust.Ranking {
	truths := map[string]trust.Ranking{}
	for _, a := range h.answers {
		if _, known := truths[a.ranking.Digest]; !known && !a.query.Live && a.ranking.Complete && len(a.ranking.Top) == a.ranking.Subjects {
			truth := h.oracle(a.ranking)
			truths[truth.Digest] = truth
		}
	}
	return truths
}

// missingFrom lists the acknowledged writes that a whole ranking lacks.
func (h *history) missingFrom(whole trust.Ranking) []*write {
	subjects := subjectsOf(whole)
	return slices.DeleteFunc(slices.Clone(h.writes), func(w *write) bool { return !w.acknowledged || subjects[w.marker] })
}

// expected cuts the true ranking down to what the call asked for.
func (a *answer) expected(truth trust.Ranking) trust.Ranking {
	truth.Epoch = a.ranking.Epoch
	switch {
	case a.subject != "" && !subjectsOf(truth)[a.subject]:
		truth.Top = []trust.Entry{}
	case a.subject != "":
		truth.Top = []trust.Entry{entryOf(truth, a.subject)}
	case a.query.Power:
		truth.Top = slices.DeleteFunc(slices.Clone(truth.Top), func(e trust.Entry) bool { return !e.Power })
	case !a.query.All:
		truth.Top = truth.Top[:min(len(truth.Top), a.query.K)]
	}
	return truth
}
