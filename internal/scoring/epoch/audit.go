package epoch

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

// Audit recomputes the served epoch here, and traces any difference to where it begins.
func (e *Engine) Audit(timeout time.Duration, done func(trust.Audit, error)) (cancel func()) {
	return read(e, timeout, func(r *reading, finish func(trust.Audit)) {
		a := &audit{reading: r, findings: newFindings(), finish: finish, direct: e.ring.Everyone() != nil}
		a.announcer = signerOf(r.summary)
		e.env.Work(loop.Size{Items: int(r.summary.Ratings)}, a.compare, a.trace)
	}, done)
}

type audit struct {
	*reading
	findings
	announcer peer.ID
	direct    bool // no contributions are relayed in this ring
	finish    func(trust.Audit)

	truth   *recomputed
	claimed *table // the final results, as most managers have them
	wrong   int
}

// compare runs off the loop.
func (a *audit) compare() {
	if a.summary.Id == nil {
		a.truth, a.claimed = &recomputed{rows: &rows{}, final: &table{}}, &table{}
		return
	}
	a.truth, a.claimed = recompute(a.input.Records, a.charter, a.summary.Id.Nonce, a.seats()), a.copies.table()
	a.wrong = a.truth.wrongIn(a.claimed)
}

func (a *audit) trace() {
	for _, id := range a.forgers {
		a.convict("", id, "it passed on a record whose signature or signer is not valid")
	}
	a.judgeCopies(a.copies)
	a.judgeSummary()
	walk := uint32(count(a.summary.Election != 0))
	switch {
	case !sameSeats(a.seats(), a.truth.power):
		a.judgeWalk(a.copies, a.claimed, walk, a.traceElection)
	case a.wrong > 0:
		a.judgeWalk(a.copies, a.claimed, walk, a.report)
	default:
		a.report()
	}
}

// seats are the power nodes that the summary names, with their election scores.
func (a *audit) seats() (power []arith.Result) {
	for i, name := range a.summary.Power[:min(len(a.summary.Power), len(a.summary.Seats))] {
		power = append(power, arith.Result{Subject: name, Value: uint64(a.summary.Seats[i])})
	}
	for _, name := range a.summary.Power[len(power):] {
		power = append(power, arith.Result{Subject: name})
	}
	return power
}

func sameSeats(a, b []arith.Result) bool {
	return slices.EqualFunc(a, b, func(x, y arith.Result) bool { return arith.Compare(x, y) == 0 })
}

func (a *audit) traceElection() {
	a.readCopies(a.summary.Election, a.ranges, a.deadline, func(c *copies) {
		if a.summary.Election == 0 || !c.covered().Whole() {
			a.doubt("", "", "the wrong power nodes were elected, and the managers no longer have the election's figures: audit the next epoch")
			a.report()
			return
		}
		var claimed *table
		a.env.Work(loop.Size{Items: int(a.summary.Subjects)}, func() { claimed = c.table() }, func() {
			a.judgeCopies(c)
			if power, _ := elected(claimed, a.charter.Params, a.seats()); !sameSeats(a.seats(), power) {
				a.convict("", a.announcer, "it announced other power nodes than the managers' figures elect")
			}
			a.judgeWalk(c, claimed, 0, a.report)
		})
	})
}

func (a *audit) judgeCopies(c *copies) {
	const cause = "its copy of the figures differs from another manager's"
	for _, r := range c.ranges {
		for _, d := range r.dissents {
			// The others may have taken their copies from one another.
			if owner, _ := c.ownerOf(chordadapter.KeyOf(d.subject)); d.outvoted && owner != d.manager {
				a.convict(d.subject, d.manager, cause)
			} else {
				a.dispute(d.subject, d.manager, d.against, cause)
			}
		}
	}
}

// judgeSummary holds the announcer to the managers' figures, right or wrong.
func (a *audit) judgeSummary() {
	s, sums := a.summary, a.claimed.totals(chordadapter.AllKeys())
	announced, held := resultsFrom(s.Top), a.claimed.first(nil, summaryEntries)
	for i := range max(len(announced), len(held)) {
		if i >= len(announced) || i >= len(held) || announced[i] != held[i] {
			a.convict(slices.Concat(announced[min(i, len(announced)):], held[min(i, len(held)):])[0].Subject, a.announcer,
				"it announced other first entries than the managers have")
			break
		}
	}
	if arith.SumOf(s.Output) != sums.output || s.Total != sums.value || s.Subjects != uint64(len(a.claimed.ranks)) ||
		arith.SumOf(s.Input) != a.truth.rows.input || s.Ratings != a.truth.rows.ratings {
		a.doubt("", a.announcer, "it announced a digest, total or count that the managers' figures do not give; a peer in the tree that sums them can cause that too")
	}
}

// judgeWalk questions the owners of the subjects at which a table's errors begin.
func (a *audit) judgeWalk(c *copies, claimed *table, walk uint32, done func()) {
	var hearings []*hearing
	a.env.Work(loop.Size{Items: int(a.summary.Ratings)}, func() {
		even, named, _ := seeding(a.truth.anchors, walk, uint64(len(claimed.ranks)), a.seats())
		for _, s := range a.truth.suspectsIn(claimed, even, named) {
			owner, certain := c.ownerOf(s.key)
			i := slices.IndexFunc(hearings, func(h *hearing) bool { return h.owner == owner && h.certain == certain })
			if i < 0 {
				i, hearings = len(hearings), append(hearings, &hearing{audit: a, copies: c, owner: owner, certain: certain, walk: walk, subjects: len(claimed.ranks)})
			}
			if h := hearings[i]; len(h.suspects) < findingsPerPeer {
				h.suspects = append(h.suspects, s)
			}
		}
	}, func() { loop.Each(hearings, rangesAtOnce, (*hearing).hold, done) })
}

func (a *audit) report() {
	described := describe(a.summary)
	result := trust.Audit{
		Epoch: described.Epoch, Complete: described.Complete, Digest: described.Digest,
		Recomputed: a.truth.final.totals(chordadapter.AllKeys()).output.Digest(), WrongSubjects: a.wrong,
		Records: a.input.Records.Len(), Ratings: int(a.truth.rows.ratings), Subjects: len(a.truth.final.ranks), EarlierSeatRule: a.truth.earlierRule,
	}
	if a.wrong > 0 && len(a.all) == 0 {
		a.doubt("", "", "the figures agree with each other, but are not those that the ratings give")
	}
	result.Mismatches, result.AtFault = a.verdict()
	result.OK = len(result.Mismatches) == 0
	a.finish(result)
}
